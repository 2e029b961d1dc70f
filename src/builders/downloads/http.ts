/** Fetches one URL into a file, across redirects, failures and restarts. */
import * as fs from 'node:fs';
import type * as http from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf, messageOf, TfshardError } from '../../support/errors.js';
import { packageVersion } from '../../support/installation.js';
import { numberFromEnvironment } from '../../support/limits.js';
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
}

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
  let mostBytes = sizeOf(partial);
  for (let failures = 1; ; failures++) {
    try {
      const names = await attempt(url, partial, options);
      fs.rmSync(`${partial}.validator`, { force: true });
      return names;
    } catch (error) {
      options.signal?.throwIfAborted();
      if (error instanceof TfshardError) throw error;
      if (error instanceof DriveRefusal)
        throw new TfshardError(`${shownAddress(url)} could not be downloaded: ${error.message}`, {
          hint: 'Fetch it in a browser.',
        });
      if (sizeOf(partial) > mostBytes) [mostBytes, failures] = [sizeOf(partial), 1];
      const isPassing = error instanceof PassingError || PASSING_CODES.includes(codeOf(error) ?? '');
      if (!isPassing || failures === MAX_ATTEMPTS) {
        throw new TfshardError(
          `${shownAddress(url)} could not be downloaded${isPassing ? ` in ${MAX_ATTEMPTS} tries` : ''}: ${messageOf(error) || codeOf(error)}`,
          {
            hint: 'Check the address, the network and HTTPS_PROXY. A file that checksums.tsv lists may also be put in --manual_dir.',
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
  const offset = sizeOf(partial);
  const validator = offset > 0 && fs.existsSync(validatorFile) ? fs.readFileSync(validatorFile, 'latin1') : '';
  const range = offset > 0 ? { range: `bytes=${offset}-`, ...(validator && { 'if-range': validator }) } : {};
  const { response, url: finalUrl, body } = await getConfirmed(directAddress(new URL(url)), range, options);
  try {
    const { statusCode: status = 0, headers } = response;
    const resumes = status === 206;
    if (status === 416 || (resumes && !headers['content-range']?.startsWith(`bytes ${offset}-`))) {
      fs.rmSync(partial, { force: true });
      throw new PassingError('the server could not resume it');
    }
    if (status !== 200 && !resumes) {
      const message = `the server answered ${status} ${response.statusMessage}`;
      throw PASSING_STATUSES.includes(status)
        ? new PassingError(message, Number(headers['retry-after']) * 1000 || 0)
        : new Error(message);
    }
    let received = resumes ? offset : 0;
    const total = Number(resumes ? headers['content-range']?.split('/')[1] : headers['content-length']) || undefined;
    const descriptor = fs.openSync(partial, resumes ? 'a' : 'w');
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
    return {
      plain: /filename="?([^";]+)/i.exec(disposition)?.[1],
      encoded: encoded && percentDecoded(encoded),
      final: pathSegmentsOf(finalUrl.href).at(-1)!,
    };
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
    if (!next)
      throw driveRefusal(page, status) ?? new PassingError(`the server answered ${status} ${response.statusMessage}`);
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
  const agent = await proxyAgent(url);
  const cookie = Array.from(cookies.for(url), (pair) => pair.join('=')).join('; ');
  const allHeaders = {
    'user-agent': `tfshard/${packageVersion()}`,
    'accept-encoding': 'identity',
    ...headers,
    ...(cookie && { cookie }),
  };
  const protocol = await (url.protocol === 'https:' ? import('node:https') : import('node:http'));
  const response = await new Promise<http.IncomingMessage>((resolve, reject) => {
    const settings = {
      agent,
      headers: allHeaders,
      signal: options.signal,
      rejectUnauthorized: options.verifySsl,
      timeout: SILENCE_MS,
    };
    const request = protocol.get(url, settings, resolve);
    request.on('error', reject).on('timeout', () => request.destroy(new PassingError('the server fell silent')));
  });
  const { location, 'set-cookie': given = [] } = response.headers;
  cookies.keep(url, given);
  if (![301, 302, 303, 307, 308].includes(response.statusCode ?? 0) || location === undefined) return [response, url];
  response.destroy();
  // Credentials in the URL go on only with a relative redirect.
  const next = new URL(location, url);
  if (isSignIn(next)) throw signInRefusal();
  if (redirects === MAX_REDIRECTS || !isWebAddress(next.href))
    throw new Error(
      redirects === MAX_REDIRECTS ? 'it redirects without end' : `it redirects to a ${next.protocol} address`,
    );
  return get(next, headers, options, cookies, redirects + 1);
}

/** `false` is a connection of its own, which keeps no socket open afterwards. */
async function proxyAgent(url: URL): Promise<http.Agent | false> {
  const proxy = (await import('proxy-from-env')).getProxyForUrl(url.href);
  if (!proxy) return false;
  return url.protocol === 'https:'
    ? new (await import('https-proxy-agent')).HttpsProxyAgent(proxy)
    : new (await import('http-proxy-agent')).HttpProxyAgent(proxy);
}

function sizeOf(path: string): number {
  return fs.statSync(path, { throwIfNoEntry: false })?.size ?? 0;
}
