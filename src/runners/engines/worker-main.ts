/** The Node process behind an engine's worker: a payload on each line of stdin, and an outcome for each on stdout. */
import { connect } from 'node:net';
import { createInterface } from 'node:readline';
import { writeAll } from '../../storage/files.js';
import { codeOf, serializeError, TfshardError } from '../../support/errors.js';
import { claimProcess } from '../../support/host.js';
import { limit } from '../../support/limits.js';
import { executeTask } from '../execute.js';
import { Link } from '../link.js';
import { silenceError } from '../silence.js';
import { endOnSilence, endWithParent } from '../watchdog.js';
import { restoreCommonValues } from './common-values.js';
import { CONTROL_PURPOSE, MARK, type FromTask, type Outcome, type Payload, type ToTask } from './protocol.js';

const CONNECT_MS = 5000;

const writeToStdout = process.stdout.write.bind(process.stdout);
const writeToStderr = process.stderr.write.bind(process.stderr);
const answer = (outcome: Outcome): Promise<unknown> =>
  new Promise((resolve) => writeToStdout(`\n${MARK}${JSON.stringify(outcome)}\n`, resolve));
let isUnreachable = false;
let onStrayError: (error: unknown) => void = () => process.exit(1);

/** Returns `stopped` if the driver no longer wants the task, and undefined if it cannot be reached. */
async function callDriver({ control, call, index }: Payload): Promise<Link | 'stopped' | undefined> {
  if (!control || isUnreachable) return undefined;
  const socket = connect(control);
  const link = new Link(socket.setTimeout(CONNECT_MS, () => socket.connecting && socket.destroy()));
  let hasConnected = false;
  let wasRefused = false;
  socket
    .on('connect', () => (hasConnected = true))
    .on('error', (error) => (wasRefused = codeOf(error) === 'ECONNREFUSED'));
  try {
    await link.prove(control.secret, 'caller', CONTROL_PURPOSE);
    await link.sendJson({ type: 'hello', call, index } satisfies FromTask);
    await link.readJson();
    return link;
  } catch {
    socket.destroy();
    isUnreachable = !hasConnected && !wasRefused;
    return hasConnected ? 'stopped' : undefined;
  }
}

async function serve(payload: Payload): Promise<Outcome> {
  const { task, common, gang, environment, control } = payload;
  const link = await callDriver(payload);
  if (link === 'stopped') return { wasStopped: true };
  const send = (message: FromTask): void => void link?.sendJson(message).catch(() => {});
  let onReply: (reply: ToTask) => void = () => {};
  const ask = (message: FromTask): Promise<ToTask> => new Promise((resolve) => ((onReply = resolve), send(message)));
  let outcome: Outcome | undefined;
  const listen = async (): Promise<never> => {
    for (;;) {
      const reply = await link!.readJson<ToTask>();
      onReply(reply);
    }
  };
  // Work cannot be stopped half-way, so the process ends with it.
  if (link)
    listen().catch(() =>
      outcome ? onReply({ type: 'noted' }) : answer({ wasStopped: true }).then(() => process.exit()),
    );
  process.stdout.write = process.stderr.write = link
    ? (chunk: unknown) => (send({ type: 'print', text: String(chunk) }), true)
    : writeToStderr;

  let message: unknown;
  // With a socket it is the driver that watches for silence.
  const lastWords = `\n${MARK}${JSON.stringify({ error: serializeError(silenceError('a worker')) } satisfies Outcome)}\n`;
  const silence = link ? undefined : endOnSilence(limit('SILENCE_SECONDS'), lastWords);
  const report = (value: unknown): void => {
    if (link) return send({ type: 'message', message: value });
    message = value;
    silence?.hear();
  };
  const allGather = async (value: unknown): Promise<unknown[]> =>
    ((await ask({ type: 'gather', value })) as { values: unknown[] }).values;
  try {
    if (gang && !link)
      throw new TfshardError(`a worker cannot reach the driver at ${control?.host}:${control?.port}`, {
        hint: 'Run the command on a computer in the cluster’s network.',
      });
    Object.assign(process.env, environment);
    const strayError = new Promise((_resolve, reject) => (onStrayError = reject));
    const context = gang ? { report, allGather, host: link!.socket.localAddress, ...gang } : { report };
    const whole = await restoreCommonValues(task, common);
    outcome = { result: await Promise.race([executeTask(whole, context), strayError]), message };
  } catch (error) {
    outcome = { error: serializeError(error) };
  }
  silence?.stop();
  if (link && !link.socket.destroyed) await ask({ type: 'outcome', outcome });
  link?.socket.destroy();
  return outcome;
}

async function serveAll(): Promise<void> {
  for await (const line of createInterface(process.stdin)) {
    const payload = JSON.parse(line) as Payload;
    const outcome = await serve(payload);
    const file = (path: string): Promise<Outcome> =>
      writeAll(path, JSON.stringify(outcome)).then(
        () => ({ isFiled: true }),
        (error: unknown) => ({ error: outcome.error ?? serializeError(error) }),
      );
    await answer(payload.outcomePath === undefined || outcome.error ? outcome : await file(payload.outcomePath));
  }
  process.exit();
}

// The driver loads the same modules, and has given their warnings.
claimProcess(() => {});
process.on('uncaughtException', (error) => onStrayError(error));
endWithParent(Number(process.argv[2]));
void serveAll();
