import { fileURLToPath } from 'node:url';
import { inspect } from 'node:util';
import { displayPath, isInside } from '../../storage/paths.js';
import { codeOf, messageOf, TfshardError, UsageError } from '../../support/errors.js';
import { CODE_ROOT } from '../../support/installation.js';
import { escapeControls } from '../../support/text.js';
import { Interrupted } from './terminal.js';

const SYSTEM_HINTS = new Map([
  ['ENOSPC', 'The disk is full. A build needs about twice the size of the dataset in --data_dir.'],
  ['EACCES', 'Check the permissions of that path.'],
  ['EROFS', 'Choose a folder that you can write to.'],
  ['EMFILE', 'Raise the limit on open files (ulimit -n).'],
]);

export function reportFailure(error: unknown, isVerbose: boolean): void {
  const chain: unknown[] = [];
  for (let link = error; link !== undefined && chain.length < 10; link = link instanceof Error ? link.cause : undefined)
    chain.push(link);
  const lines = [`error: ${messageOf(error)}`];
  for (const cause of chain.slice(1).map(messageOf))
    if (!lines.some((line) => line.includes(cause))) lines.push(`  caused by: ${cause}`);
  const frame = chain.map(userFrame).findLast(Boolean);
  if (frame) lines.push(`  at ${frame}`);
  const hint = chain
    .map((link) => (link instanceof TfshardError ? link.hint : SYSTEM_HINTS.get(codeOf(link) ?? '')))
    .find(Boolean);
  if (hint) lines.push(`  ${hint}`);
  if (isVerbose) lines.push('', inspect(error, { depth: 10 }));
  else if (!(error instanceof TfshardError || error instanceof Interrupted || hint))
    lines.push('  Give --verbose for the stack trace.');
  process.stderr.write(`${escapeControls(lines.join('\n'))}\n`);
  process.exitCode = error instanceof Interrupted ? error.exitCode : error instanceof UsageError ? 2 : 1;
}

/** The innermost frame that is in the user's own files. */
function userFrame(error: unknown): string | undefined {
  const packageRoot = fileURLToPath(new URL('..', CODE_ROOT));
  const stack = error instanceof Error ? (error.stack ?? '') : '';
  for (const [, location, position] of stack.matchAll(
    /^ +at (?:async )?(?:.*? \()?((?:file:|\/|[A-Z]:\\).*?)(:\d+:\d+)\)?$/gm,
  )) {
    const path = location.startsWith('file:') ? fileURLToPath(location) : location;
    const isOurs = ['dist', 'bin'].some((folder) => isInside(packageRoot + folder, path));
    if (!isOurs && !/[/\\]node_modules[/\\]/.test(path)) return displayPath(path) + position;
  }
  return undefined;
}
