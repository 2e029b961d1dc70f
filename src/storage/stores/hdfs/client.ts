/** WebHDFS calls to one cluster: to whichever NameNode is active, on to a DataNode, and again after a passing failure. */
import type * as http from 'node:http';
import type { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { numberFromEnvironment } from '../../../support/limits.js';
import { allowSlowLinks } from '../../slow-links.js';
import { splitUrl, type Cluster } from './addresses.js';
import { connectionFailure, Failure, refusal, reported, type Role } from './failures.js';
import { findToken } from './tokens.js';

export type Query = { op: string } & Record<string, string | number | boolean>;

export interface Content {
  size: number;
  open(): Buffer | Readable;
}

export interface Reply {
  body: Buffer;
  /** The server gave the length in advance, so the body cannot have been cut off unseen. */
  isMeasured: boolean;
  fail(message: string, code?: string): Failure;
}

export interface Attempt {
  /** An earlier one may have done the work, and lost its reply. */
  isRepeat: boolean;
  send(method: string, url: string, query: Query, content?: Content): Promise<Reply>;
}

const SILENCE_MS = 60_000;
/** With these waits, about a minute: enough for a standby to take over, or for a NameNode to restart. */
const ROUNDS = 12;
const FIRST_WAIT_MS = 100;
const MAX_DOUBLINGS = 7;
/** An address that has never answered is more likely wrong than down. */
const ROUNDS_UNANSWERED = 4;
const MAX_REDIRECTS = 5;

export class HdfsClient {
  private active = 0;
  private hasAnswered = false;
  private token: Promise<string | undefined> | undefined;

  constructor(
    readonly cluster: Cluster,
    private readonly user: string | undefined,
  ) {}

  /** Runs `work` until it succeeds or fails for good. `url` is what an error names. */
  async call<Result>(url: string, work: (attempt: Attempt) => Promise<Result>): Promise<Result> {
    const { nameNodes, names } = this.cluster;
    const token = await (this.token ??= findToken(names));
    const identity = token === undefined ? { 'user.name': this.user } : { delegation: token };
    let shunned: string | undefined;
    for (let count = 1; ; count++) {
      const node = this.active;
      const extra = { ...identity, excludedatanodes: shunned };
      try {
        return await work({
          isRepeat: count > 1,
          send: (method, target, query, content) =>
            this.exchange(method, addressOf(nameNodes[node], target, { ...query, ...extra }), content),
        });
      } catch (error) {
        if (!(error instanceof Failure)) throw error;
        const { role, origin, status, code } = error.facts;
        // The shunned DataNode may have been the only one with the block. One NameNode's name may have lapsed.
        const mayPass = error.mayPass || (shunned && !error.isNotFound) || (code && nameNodes.length > 1);
        const round = count / nameNodes.length;
        if (!mayPass) throw reported(url, error, token);
        if (round >= (this.hasAnswered ? ROUNDS : ROUNDS_UNANSWERED)) {
          this.hasAnswered = false;
          throw reported(url, error, token);
        }
        shunned = role === 'DataNode' && status === undefined && !shunned ? new URL(origin).hostname : undefined;
        if (role === 'NameNode' && this.active === node) this.active = (node + 1) % nameNodes.length;
        if (Number.isInteger(round)) await sleep(waitAfter(round));
      }
    }
  }

  /** Content goes only to where the NameNode redirects. */
  private async exchange(method: string, first: URL, content?: Content): Promise<Reply> {
    for (let [url, hops] = [first, 0]; ; hops++) {
      const role: Role = hops === 0 ? 'NameNode' : 'DataNode';
      const { origin } = url;
      const { response, body } = await request(method, url, hops === 0 ? undefined : content).catch(
        (error: unknown) => {
          throw connectionFailure(error, role, origin);
        },
      );
      const { statusCode: status = 0, headers } = response;
      const fail = (message: string, code?: string): Failure => new Failure(message, { role, origin, code });
      if (status >= 400) {
        const failure = refusal(response, body.toString(), role, origin);
        // A lone standby never takes over for a NameNode that this client does not know.
        const isLoneStandby = failure.facts.exception === 'StandbyException' && this.cluster.nameNodes.length === 1;
        if (failure.facts.exception && !isLoneStandby) this.hasAnswered = true;
        throw failure;
      }
      if (status < 300) {
        if (content && hops === 0) throw fail(`${origin} named no DataNode to write to`);
        this.hasAnswered = true;
        return { body, isMeasured: 'content-length' in headers, fail };
      }
      if (!headers.location || !URL.canParse(headers.location, url.href) || hops === MAX_REDIRECTS)
        throw fail(`${origin} redirects to nowhere`);
      url = new URL(headers.location, url);
      if (url.protocol !== 'https:' && url.protocol !== first.protocol)
        throw fail(`${origin} redirects to ${url.origin}, which is not encrypted`);
    }
  }
}

function waitAfter(round: number): number {
  const first = numberFromEnvironment('TFSHARD_RETRY_MS') ?? FIRST_WAIT_MS;
  return first * 2 ** Math.min(round - 1, MAX_DOUBLINGS) * (0.75 + Math.random() / 2);
}

export function addressOf(
  nameNode: string,
  url: string,
  query: Record<string, string | number | boolean | undefined>,
): URL {
  const path = splitUrl(url).path.split('/').map(encodeURIComponent).join('/');
  const pairs = Object.entries(query).flatMap(([name, value]) =>
    value === undefined ? [] : [`${name}=${encodeURIComponent(value)}`],
  );
  return new URL(`${nameNode}${path}?${pairs.join('&')}`);
}

/** Like Hadoop's own client, it takes no proxy from the environment. */
async function request(
  method: string,
  url: URL,
  content?: Content,
): Promise<{ response: http.IncomingMessage; body: Buffer }> {
  allowSlowLinks();
  const protocol = await (url.protocol === 'https:' ? import('node:https') : import('node:http'));
  const headers =
    method === 'GET' ? {} : { 'content-type': 'application/octet-stream', 'content-length': content?.size ?? 0 };
  const sent = protocol.request(url, { method, headers, timeout: SILENCE_MS });
  const source = content?.open();
  const stream = Buffer.isBuffer(source) ? undefined : source;
  try {
    return await new Promise((resolve, reject) => {
      sent.on('error', reject);
      sent.on('timeout', () => sent.destroy(Object.assign(new Error('it fell silent'), { code: 'ETIMEDOUT' })));
      sent.on('response', (response) => {
        response.toArray().then((chunks: Buffer[]) => resolve({ response, body: Buffer.concat(chunks) }), reject);
      });
      if (stream) stream.on('error', reject).pipe(sent);
      else sent.end(source);
    });
  } finally {
    stream?.destroy();
    if (!sent.writableFinished) sent.destroy();
  }
}
