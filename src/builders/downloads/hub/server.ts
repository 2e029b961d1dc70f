/** The Hugging Face Hub's `resolve` addresses, under the environment variables that its own clients read. */
import { readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { TfshardError, UsageError } from '../../../support/errors.js';
import { show } from '../../../support/text.js';
import { isWebAddress, shownAddress } from '../download.js';
import { fetchHeaders, fetchToFile, type FetchOptions } from '../http.js';
import { formatHubAddress, isCommit, type HubAddress } from './address.js';

/** What the server says of a file. A mirror may leave out any of it. */
export interface RemoteFile {
  commit?: string;
  /** The SHA-256 of a large file, or Git's SHA-1 of a small one. */
  etag?: string;
  size?: number;
}

/** The `code` of the error that the server could not be asked. */
export const HUB_UNREACHABLE = 'EHUBUNREACHABLE';

const NETWORK_HINT = 'Check the network, HTTPS_PROXY and HF_ENDPOINT, and run the command again.';

export function isHubOffline(): boolean {
  return /^(1|on|yes|true)$/i.test(process.env.HF_HUB_OFFLINE ?? '');
}

export class HubServer {
  /** Without a user or a password, so that it may be recorded. */
  readonly name: string;
  private readonly endpoint = (process.env.HF_ENDPOINT || 'https://huggingface.co').replace(/\/+$/, '');
  private readonly settings: Omit<FetchOptions, 'onBytes'>;

  constructor({ signal, verifySsl = true }: { signal?: AbortSignal; verifySsl?: boolean }) {
    if (!isWebAddress(this.endpoint) || !URL.canParse(this.endpoint))
      throw new UsageError('HF_ENDPOINT must be an http:// or https:// address');
    this.name = shownAddress(this.endpoint);
    const token = hubToken();
    const bearer = token ? { origin: new URL(this.endpoint).origin, token } : undefined;
    this.settings = { signal, verifySsl, bearer, hint: NETWORK_HINT };
  }

  /** Undefined if the repository has no such file. */
  async describe(file: HubAddress, attempts?: number): Promise<RemoteFile | undefined> {
    const { status, headers } = await fetchHeaders(this.urlOf(file), this.settings, attempts).catch(
      (error: unknown) => {
        throw error instanceof TfshardError ? Object.assign(error, { code: HUB_UNREACHABLE }) : error;
      },
    );
    const header = (name: string): string | undefined => headers[name]?.toString();
    const code = header('x-error-code');
    if (status === 404 && (code ?? 'EntryNotFound') === 'EntryNotFound') return undefined;
    if (status >= 400) throw this.refusal(file, status, code);
    // A large file is a redirect to another host, and the redirect's own length and tag say nothing of it.
    const own = (name: string): string | undefined => (status === 200 ? header(name) : undefined);
    const size = header('x-linked-size') ?? own('content-length');
    return {
      commit: [header('x-repo-commit')].find(isCommit),
      etag: (header('x-linked-etag') ?? own('etag'))?.replace(/^W\/|"/g, ''),
      size: size === undefined ? undefined : Number(size),
    };
  }

  async download(file: HubAddress, partial: string, onBytes: FetchOptions['onBytes']): Promise<void> {
    await fetchToFile(this.urlOf(file), partial, { ...this.settings, onBytes });
  }

  private urlOf({ repository, revision, path }: HubAddress): string {
    const parts = [revision, ...path.split('/')].map(encodeURIComponent);
    return `${this.endpoint}/${repository}/resolve/${parts.join('/')}`;
  }

  private refusal(file: HubAddress, status: number, code: string | undefined): TfshardError {
    const { repository, revision } = file;
    const hasToken = this.settings.bearer !== undefined;
    const tokenHint = hasToken ? 'check that HF_TOKEN is valid and may read it' : 'set HF_TOKEN';
    if (code === 'GatedRepo')
      return new TfshardError(`hf://${repository} is gated: its owner must grant you access`, {
        hint: `Accept its terms at ${this.name}/${repository}, and ${tokenHint}.`,
      });
    if (code === 'RevisionNotFound')
      return new TfshardError(`hf://${repository} has no branch, tag or commit ${show(revision)}`, {
        hint: 'Check the revision, or leave it out for main.',
      });
    // The Hub answers 401 for a repository that does not exist, so as not to reveal private ones.
    if (code === 'RepoNotFound' || status === 401)
      return new TfshardError(`hf://${repository} does not exist at ${this.name}, or is private`, {
        hint: `Check the name. If it is private, ${tokenHint}.`,
      });
    return new TfshardError(`${this.name} refused ${formatHubAddress(file)} with status ${status}`, {
      hint: `Check the name and HF_ENDPOINT. If the repository is private or gated, ${tokenHint}.`,
    });
  }
}

/** `HF_TOKEN`, or else the token that `hf auth login` saved. */
function hubToken(): string | undefined {
  const { HF_TOKEN, HF_TOKEN_PATH, HF_HOME, XDG_CACHE_HOME } = process.env;
  const home = HF_HOME || join(XDG_CACHE_HOME || join(homedir(), '.cache'), 'huggingface');
  const token = (HF_TOKEN || savedToken(HF_TOKEN_PATH || join(home, 'token'))).trim();
  if (/[^!-~]/.test(token))
    throw new UsageError('the Hugging Face token holds a space or another character that no token has', {
      hint: 'Check HF_TOKEN.',
    });
  return token || undefined;
}

function savedToken(path: string): string {
  try {
    return readFileSync(path, 'utf8');
  } catch {
    return '';
  }
}
