import { isPlainFileName } from '../../../storage/paths.js';
import { UsageError } from '../../../support/errors.js';
import { show } from '../../../support/text.js';

/** `hf://OWNER/NAME[@REVISION][/FILE]`, taken apart. */
export interface HubAddress {
  repository: string;
  revision: string;
  /** A file or a folder in the repository. It is empty for the root. */
  path: string;
}

const ADDRESS = /^hf:\/\/(\w[\w.-]*\/\w[\w.-]*)(?:@(refs\/(?:pr|convert)\/[^/]+|[^/]+))?(?:\/(.*))?$/is;

export function isHubAddress(address: unknown): boolean {
  return /^hf:\/\//i.test(String(address));
}

export function parseHubAddress(address: string): HubAddress {
  const [, repository, revision = 'main', path = ''] = ADDRESS.exec(address.replace(/\/+$/, '')) ?? [];
  const isValid = repository !== undefined && isPathInRepository(revision) && (path === '' || isPathInRepository(path));
  if (isValid && !/^(datasets|spaces)\//.test(repository))
    return { repository, revision: revision.replace(/%2F/gi, '/'), path };
  // What stands before an @ in the place of the owner is meant as a credential.
  const shown = address.replace(/^(hf:\/\/)[^/]*@/i, '$1…@').replace(/\?.*/s, '?…');
  throw new UsageError(`${show(shown)} is not the address of a model on the Hugging Face Hub`, {
    hint: 'Write hf://OWNER/NAME[@REVISION][/FILE]. A token goes in HF_TOKEN.',
  });
}

export function formatHubAddress({ repository, revision, path }: HubAddress): string {
  return `hf://${repository}${revision === 'main' ? '' : `@${revision}`}${path && `/${path}`}`;
}

export function isPathInRepository(path: string): boolean {
  return path.split('/').every(isPlainFileName) && !/[?\p{Cc}]/u.test(path);
}

export function isCommit(revision: string | undefined): revision is string {
  return /^[\da-f]{40}$/.test(revision ?? '');
}
