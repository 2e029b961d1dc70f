import { serializeError } from '../support/errors.js';
import { claimProcess } from '../support/host.js';
import { executeTask, loadTask } from './execute.js';
import type { FromWorker, GangPlace, ToWorker } from './multiprocess/protocol.js';
import type { GangContext, Task, TaskContext } from './runner.js';
import { endWithParent } from './watchdog.js';

// The driver loads the same modules, and has given their warnings.
claimProcess(() => {});

let onGathered: (values: unknown[]) => void = () => {};

function send(message: FromWorker): void {
  process.send?.(message, undefined, undefined, (error) => {
    if (error) process.exit(1);
  });
}

function sendError(error: unknown): void {
  send({ type: 'error', error: serializeError(error) });
}

async function serve(task: Task, gang: GangPlace | undefined): Promise<void> {
  endWithParent(Number(process.argv[2]));
  const report = (message: unknown): void => send({ type: 'message', message });
  const allGather = <Value>(value: Value): Promise<Value[]> =>
    new Promise((resolve) => {
      onGathered = resolve as typeof onGathered;
      send({ type: 'gather', value });
    });
  const context: TaskContext | GangContext = gang ? { report, allGather, ...gang } : { report };
  send({ type: 'result', result: await executeTask(task, context) });
}

process.on('message', (message: ToWorker) => {
  if (message.type === 'gathered') onGathered(message.values);
  else serve(message.task, message.gang).catch(sendError);
});
process.on('uncaughtException', sendError);
process.on('disconnect', () => process.exit());
// A terminal sends Ctrl-C to the whole group; the parent decides what happens next.
process.on('SIGINT', () => {});
for (const module of process.argv.slice(3)) loadTask(module).catch(sendError);
