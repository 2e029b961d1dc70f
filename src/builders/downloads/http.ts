/** Fetches one URL into a file, across redirects, failures and restarts. */
import * as fs from 'node:fs';
import type * as http from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { codingOf, decodeFile, encodedPathsOf } from '../../storage/compression/content-coding.js';
import { proxyFinder } from '../../storage/proxies.js';
import { allowSlowLinks } from '../../storage/slow-links.js';
import { codeOf, messageOf, TfshardError } from '../../support/errors.js';
import { packageVersion, requireDependency } from '../../support/installation.js';
import { numberFromEnvironment } from '../../support/limits.js';
import { plural } from '../../support/text.js';
import { isWebAddress, pathSegmentsOf, percentDecoded, shownAddress } from './download.js';
import { CookieJar } from './cookies.js';
import {
  confirmationIn,
  directAddress,
  DriveRefusal,
  driveRefusal,
  isDrivePage,
  isSignIn,
  signInRefusal,
} from './drive.js';
import { MAX_PAGE_BYTES, startsAsWebPage } from './web-pages.js';

export interface FetchOptions {
  verifySsl: boolean;
  signal?: AbortSignal;
  onBytes: (received: number, total: number | undefined) => void;
  /** Sent to that origin alone, wherever redirects lead. */
  bearer?: { origin: string; token: string };
  /** What to try after a failure. */
  hint?: string;
}

type RequestOptions = Omit<FetchOptions, 'onBytes'>;

/** What the server says that the file is called. */
export interface SuggestedNames {
  /** Content-Disposition's `filename`, and its `filename*`. */
  plain?: string;
  encoded?: string;
  /** The end of the address that the redirects led to. */
  final: string;
}

const MAX_ATTEMPTS = 6;
const MAX_REDIRECTS = 20;
const MAX_CONFIRMATIONS = 3;
const SILENCE_MS = 60_000;
const MAX_WAIT_MS = 60_000;
const PASSING_STATUSES = [408, 425, 429, 500, 502, 503, 504];
const PASSING_CODES = [
  'ECONNRESET',
  'ECONNREFUSED',
  'ETIMEDOUT',
  'EPIPE',
  'EAI_AGAIN',
  'ENETUNREACH',
  'EHOSTUNREACH',
  'ERR_STREAM_PREMATURE_CLOSE',
];

interface Answer {
  response: http.IncomingMessage;
  /** Where the redirects led. */
  url: URL;
  body: AsyncIterable<Buffer>;
}

class PassingError extends Error {
  constructor(
    message: string,
    readonly waitMs = 0,
  ) {
    super(message);
  }
}

/** Appends to `partial`, which may hold the start of the file from an earlier try. */
export async function fetchToFile(url: string, partial: string, options: FetchOptions): Promise<SuggestedNames> {
  const names = await withRetries(url, options, () => attempt(url, partial, options), {
    progress: () => sizeOf(heldFormOf(partial)),
  });
  fs.rmSync(`${partial}.validator`, { force: true });
  return names;
}

/** The status and headers of a URL. Redirects are followed only within its origin. */
export function fetchHeaders(
  url: string,
  options: RequestOptions,
  attempts = MAX_ATTEMPTS,
): Promise<{ status: number; headers: http.IncomingHttpHeaders }> {
  const ask = async (asked: URL, method: string, redirects: number): ReturnType<typeof fetchHeaders> => {
    const response = await request(asked, method, {}, options);
    response.destroy();
    const { statusCode: status = 0, headers } = response;
    if (method === 'HEAD' && [405, 501].includes(status)) return ask(asked, 'GET', redirects);
    if (PASSING_STATUSES.includes(status)) throw statusError(response);
    const next = redirectOf(response, asked);
    if (next?.origin !== asked.origin || redirects === MAX_REDIRECTS) return { status, headers };
    const final = await ask(next, method, redirects + 1);
    const extensions = Object.entries(headers).filter(([name]) => name.startsWith('x-'));
    return { ...final, headers: { ...Object.fromEntries(extensions), ...final.headers } };
  };
  return withRetries(url, options, () => ask(new URL(url), 'HEAD', 0), { attempts });
}

/** The count of failures starts again whenever `progress` has grown. */
async function withRetries<Result>(
  url: string,
  options: RequestOptions,
  work: () => Promise<Result>,
  { progress = (): number => 0, attempts = MAX_ATTEMPTS },
): Promise<Result> {
  let furthest = progress();
  for (let failures = 1; ; failures++) {
    try {
      return await work();
    } catch (error) {
      options.signal?.throwIfAborted();
      if (error instanceof TfshardError) throw error;
      if (error instanceof DriveRefusal)
        throw new TfshardError(`${shownAddress(url)} could not be downloaded: ${error.message}`, {
          hint: 'Fetch it in a browser.',
        });
      if (progress() > furthest) [furthest, failures] = [progress(), 1];
      const isPassing = error instanceof PassingError || PASSING_CODES.includes(codeOf(error) ?? '');
      if (!isPassing || failures === attempts) {
        throw new TfshardError(
          `${shownAddress(url)} could not be downloaded${isPassing ? ` in ${plural(attempts, 'try', 'tries')}` : ''}: ${messageOf(error) || codeOf(error)}`,
          {
            hint:
              options.hint ??
              'Check the address, the network and HTTPS_PROXY. A file that checksums.tsv lists may also be put in --manual_dir.',
          },
        );
      }
      const backOff = (numberFromEnvironment('TFSHARD_RETRY_MS') ?? 500) * 2 ** (failures - 1);
      await sleep(
        Math.min(MAX_WAIT_MS, Math.max(backOff, error instanceof PassingError ? error.waitMs : 0)),
        undefined,
        { signal: options.signal },
      );
    }
  }
}

async function attempt(url: string, partial: string, options: FetchOptions): Promise<SuggestedNames> {
  const validatorFile = `${partial}.validator`;
  const held = heldFormOf(partial);
  const offset = sizeOf(held);
  const validator = offset > 0 && fs.existsSync(validatorFile) ? fs.readFileSync(validatorFile, 'latin1') : '';
  const range = offset > 0 ? { range: `bytes=${offset}-`, ...(validator && { 'if-range': validator }) } : {};
  const { response, url: finalUrl, body } = await getConfirmed(directAddress(new URL(url)), range, options);
  try {
    const { statusCode: status = 0, headers } = response;
    const resumes = status === 206;
    const coding = codingOf(headers['content-encoding']);
    const file = coding ? encodedPathsOf(partial)[coding] : partial;
    const continues = headers['content-range']?.startsWith(`bytes ${offset}-`) && (file === held || offset === 0);
    if (status === 416 || (resumes && !continues)) {
      removeForms(partial);
      throw new PassingError('the server could not resume it');
    }
    if (status !== 200 && !resumes) throw statusError(response);
    let received = resumes ? offset : 0;
    const total = Number(resumes ? headers['content-range']?.split('/')[1] : headers['content-length']) || undefined;
    if (!resumes) removeForms(partial);
    const descriptor = fs.openSync(file, resumes ? 'a' : 'w');
    try {
      if (!resumes)
        fs.writeFileSync(
          validatorFile,
          (headers.etag?.startsWith('W/') ? undefined : headers.etag) ?? headers['last-modified'] ?? '',
          'latin1',
        );
      for await (const chunk of body) {
        fs.writeFileSync(descriptor, chunk);
        options.onBytes((received += chunk.length), total);
      }
      fs.fsyncSync(descriptor);
    } finally {
      fs.closeSync(descriptor);
    }
    if (total !== undefined && received < total)
      throw new PassingError(`the connection ended after ${received} of ${total} bytes`);
    const disposition = headers['content-disposition'] ?? '';
    const encoded = /filename\*="?utf-8'[^']*'([^";]+)/i.exec(disposition)?.[1];
    const names = {
      plain: /filename="?([^";]+)/i.exec(disposition)?.[1],
      encoded: encoded && percentDecoded(encoded),
      final: pathSegmentsOf(finalUrl.href).at(-1)!,
    };
    if (coding) {
      const allNames = [...Object.values(names), pathSegmentsOf(url).at(-1)];
      await decodeFile(coding, file, partial, allNames, options).catch((error: unknown) => {
        removeForms(partial);
        const isDamaged = /^(Z_|ERR__ERROR)/.test(codeOf(error) ?? '');
        throw isDamaged ? new PassingError(`its Content-Encoding cannot be undone: ${messageOf(error)}`) : error;
      });
    }
    return names;
  } finally {
    response.destroy();
  }
}

/** Answers Google Drive's question whether to download a file that it has not scanned. */
async function getConfirmed(first: URL, headers: http.OutgoingHttpHeaders, options: FetchOptions): Promise<Answer> {
  const cookies = new CookieJar();
  for (let [asked, confirmations] = [first, 0]; ; confirmations++) {
    const [response, url] = await get(asked, headers, options, cookies);
    const { statusCode: status = 0 } = response;
    const mayBePage =
      status !== 206 && status < 500 && !/attachment|filename/i.test(response.headers['content-disposition'] ?? '');
    if (!mayBePage) return { response, url, body: response };
    const { page, body } = await peekAtPage(response);
    if (page === undefined || status === 416 || !(confirmations > 0 || isDrivePage(page, [asked, url])))
      return { response, url, body };
    response.destroy();
    const next = status === 200 && confirmations < MAX_CONFIRMATIONS && confirmationIn(page, url, cookies.for(url));
    if (!next) throw driveRefusal(page, status) ?? new PassingError(statusError(response).message);
    asked = next;
  }
}

/** `body` still gives every byte. */
async function peekAtPage(response: http.IncomingMessage): Promise<{ page?: string; body: AsyncIterable<Buffer> }> {
  const chunks = (response as AsyncIterable<Buffer>)[Symbol.asyncIterator]();
  const saysHtml = /html/i.test(response.headers['content-type'] ?? '');
  const isPage = (start: Buffer): boolean =>
    startsAsWebPage(start) || (saysHtml && /^\s*</.test(start.toString('utf8', 0, 100)));
  let start = Buffer.alloc(0);
  while (start.length < 100 || (isPage(start) && start.length < MAX_PAGE_BYTES)) {
    const next = await chunks.next();
    if (next.done) break;
    start = Buffer.concat([start, next.value]);
  }
  async function* body(): AsyncGenerator<Buffer> {
    yield start;
    yield* { [Symbol.asyncIterator]: () => chunks };
  }
  return { page: isPage(start) ? start.toString() : undefined, body: body() };
}

async function get(
  url: URL,
  headers: http.OutgoingHttpHeaders,
  options: FetchOptions,
  cookies: CookieJar,
  redirects = 0,
): Promise<[http.IncomingMessage, URL]> {
  const cookie = Array.from(cookies.for(url), (pair) => pair.join('=')).join('; ');
  const response = await request(url, 'GET', { ...headers, ...(cookie && { cookie }) }, options);
  cookies.keep(url, response.headers['set-cookie'] ?? []);
  const next = redirectOf(response, url);
  if (!next) return [response, url];
  response.destroy();
  if (isSignIn(next)) throw signInRefusal();
  if (redirects === MAX_REDIRECTS || !isWebAddress(next.href))
    throw new Error(
      redirects === MAX_REDIRECTS ? 'it redirects without end' : `it redirects to a ${next.protocol} address`,
    );
  return get(next, headers, options, cookies, redirects + 1);
}

async function request(
  url: URL,
  method: string,
  headers: http.OutgoingHttpHeaders,
  { signal, verifySsl, bearer }: RequestOptions,
): Promise<http.IncomingMessage> {
  allowSlowLinks();
  const settings = {
    method,
    // `false` is a connection of its own, which keeps no socket open afterwards.
    agent: (await proxyFinder())?.(url.href) ?? false,
    headers: {
      'user-agent': `tfshard/${packageVersion()}`,
      'accept-encoding': 'identity',
      ...(bearer?.origin === url.origin && { authorization: `Bearer ${bearer.token}` }),
      ...headers,
    },
    signal,
    rejectUnauthorized: verifySsl,
    timeout: SILENCE_MS,
  };
  const protocol = await (url.protocol === 'https:' ? import('node:https') : import('node:http'));
  return new Promise((resolve, reject) => {
    const sent = protocol.request(url, settings, resolve).end();
    sent.on('error', reject).on('timeout', () => sent.destroy(new PassingError('the server fell silent')));
  });
}

/** Credentials in the URL are kept only by a relative redirect. */
function redirectOf({ statusCode = 0, headers: { location } }: http.IncomingMessage, url: URL): URL | undefined {
  return [301, 302, 303, 307, 308].includes(statusCode) && location !== undefined ? new URL(location, url) : undefined;
}

/** The server's own wording is left out, since it could repeat a credential. */
function statusError({ statusCode: status = 0, headers }: http.IncomingMessage): Error {
  const { STATUS_CODES } = requireDependency('node:http') as typeof http;
  const message = `the server answered ${status} ${STATUS_CODES[status] ?? ''}`.trim();
  return PASSING_STATUSES.includes(status)
    ? new PassingError(message, Number(headers['retry-after']) * 1000 || 0)
    : new Error(message);
}

/** Lengths and ranges count a body as it was sent, so an encoded one is kept like that until it is whole. */
function heldFormOf(partial: string): string {
  return Object.values(encodedPathsOf(partial)).find((path) => fs.existsSync(path)) ?? partial;
}

function removeForms(partial: string): void {
  for (const path of [partial, ...Object.values(encodedPathsOf(partial))]) fs.rmSync(path, { force: true });
}

function sizeOf(path: string): number {
  return fs.statSync(path, { throwIfNoEntry: false })?.size ?? 0;
}
