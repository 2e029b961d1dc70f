/** Google's SDK waits for ever on a reply that is cut off, since the fetch library under it does not pass that on. */
import { AsyncLocalStorage } from 'node:async_hooks';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { ClientRequest } from 'node:http';

const SILENCE_MS = 60_000;

const callers = new AsyncLocalStorage<(error: Error) => void>();

const REQUEST_CHANNEL = 'http.client.request.start';
let openCalls = 0;

function onRequest(message: unknown): void {
  const [fail, { request }] = [callers.getStore(), message as { request: ClientRequest }];
  if (!fail) return;
  request.setTimeout(SILENCE_MS, () => request.destroy(new Error('timeout')));
  request.on('response', (reply) => reply.on('error', fail));
}

/** Runs `work`, and fails as soon as a reply to one of its requests breaks off. */
export async function failingOnCut<Result>(work: () => Promise<Result>): Promise<Result> {
  if (openCalls++ === 0) subscribe(REQUEST_CHANNEL, onRequest);
  try {
    return await new Promise((resolve, reject) => void callers.run(reject, work).then(resolve, reject));
  } finally {
    if (--openCalls === 0) {
      unsubscribe(REQUEST_CHANNEL, onRequest);
      callers.disable();
    }
  }
}
