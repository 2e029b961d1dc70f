/** Google's SDK waits for ever on a reply that is cut off, since the fetch library under it does not pass that on. */
import { AsyncLocalStorage } from 'node:async_hooks';
import { subscribe } from 'node:diagnostics_channel';
import type { ClientRequest } from 'node:http';

const SILENCE_MS = 60_000;

const callers = new AsyncLocalStorage<(error: Error) => void>();

subscribe('http.client.request.start', (message) => {
  const [fail, { request }] = [callers.getStore(), message as { request: ClientRequest }];
  if (!fail) return;
  request.setTimeout(SILENCE_MS, () => request.destroy(new Error('timeout')));
  request.on('response', (reply) => reply.on('error', fail));
});

/** Runs `work`, and fails as soon as a reply to one of its requests breaks off. */
export function failingOnCut<Result>(work: () => Promise<Result>): Promise<Result> {
  return new Promise((resolve, reject) => void callers.run(reject, work).then(resolve, reject));
}
