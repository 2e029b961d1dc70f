import { TfshardError } from '../../support/errors.js';
import type { GangOptions, Task } from '../runner.js';
import { WorkerProcess, type WorkerSettings } from './worker-process.js';
import { watchSilence } from '../silence.js';

/** Runs a gang on this computer, in new processes that end with it. */
export async function runProcessGang<Result>(
  tasks: readonly Task<Result>[],
  { environment, onMessage, onResult }: GangOptions,
  signal: AbortSignal | undefined,
  settings: WorkerSettings = {},
): Promise<Result[]> {
  signal?.throwIfAborted();
  const members = tasks.map(() => new WorkerProcess({ ...settings, environment }));
  const stopAll = (): Promise<unknown> => Promise.all(members.map((member) => member.stop()));
  const onAbort = (): void => void stopAll();
  signal?.addEventListener('abort', onAbort);

  const waiting = new Map<number, unknown>();
  let finished = 0;
  let onDeadlock: (error: Error) => void = () => {};
  const deadlock = new Promise<never>((_resolve, reject) => (onDeadlock = reject));
  const silence = watchSilence('the gang', onDeadlock);
  const review = (): void => {
    if (waiting.size > 0 && finished > 0)
      onDeadlock(new TfshardError('a gang member finished while others wait for it'));
    if (waiting.size < members.length) return;
    const values = members.map((_member, rank) => waiting.get(rank));
    waiting.clear();
    for (const member of members) member.send({ type: 'gathered', values });
  };

  const runMember = async (member: WorkerProcess, rank: number): Promise<Result> => {
    const result = await member.run({
      task: tasks[rank],
      gang: { rank, size: members.length },
      onMessage: (message) => {
        silence.hear();
        onMessage?.(message, rank);
      },
      onGather: (value) => {
        waiting.set(rank, value);
        review();
      },
    });
    finished++;
    review();
    onResult?.(result, rank);
    return result as Result;
  };

  try {
    return await Promise.race([Promise.all(members.map(runMember)), deadlock]);
  } catch (error) {
    signal?.throwIfAborted();
    throw error;
  } finally {
    silence.stop();
    signal?.removeEventListener('abort', onAbort);
    await stopAll();
  }
}
