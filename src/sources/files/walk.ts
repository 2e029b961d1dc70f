/** Finds the files under a folder, or in an open archive, in order of name. */
import { realpathSync } from 'node:fs';
import { INFO_FILE, MODEL_MANIFEST_FILE } from '../../datasets/metadata/info.js';
import { archiveHolding, mounts } from '../../storage/archives/mounts.js';
import { displayPath, joinPath, schemeOf } from '../../storage/paths.js';
import { storageFor } from '../../storage/registry.js';
import { INCOMPLETE_SUFFIX } from '../../storage/replace.js';
import { fileIdentity } from '../../storage/same-file.js';
import type { FileStatus } from '../../storage/storage.js';
import { TfshardError } from '../../support/errors.js';
import { compareText } from '../../support/text.js';

/** What operating systems, Hadoop and Spark leave in folders. Other names with `_`, such as `_DSC0001.jpg`, are data. */
const CLUTTER =
  /^(\.|_(SUCCESS|metadata|common_metadata|temporary|spark_metadata|committed_.*|started_.*)$|__MACOSX$|Thumbs\.db$|desktop\.ini$)/;

export interface Findings {
  skipped: string[];
  /** What the listing of a store or an archive says of its files, which saves a request for each. */
  listed: Map<string, FileStatus>;
  /** The identities of the folders that tfshard writes to. */
  own: Set<string>;
}

export async function walk(
  folder: string,
  depth: number,
  findings: Findings,
  found: string[] = [],
  ancestors: string[] = [],
): Promise<string[]> {
  const archive = mounts.get(folder) ?? archiveHolding(folder);
  const real = archive || schemeOf(folder) ? folder : realpathSync(folder);
  if (ancestors.includes(real)) throw new TfshardError(`${displayPath(folder)} is a link to a folder that contains it`);
  const entries = (await (archive ?? storageFor(folder)).list(folder)).sort((a, b) => compareText(a.name, b.name));
  const holds = (wanted: string): boolean => entries.some(({ name }) => name === wanted);
  // Where the input is the data directory itself, only the datasets in it can be told from the user's files.
  const isResult =
    holds(MODEL_MANIFEST_FILE) ||
    (depth === Infinity && holds(INFO_FILE) && findings.own.has(fileIdentity(ancestors[0] ?? '') ?? ''));
  if (ancestors.length > 0 && isResult) {
    findings.skipped.push(folder);
    return found;
  }
  for (const { name, isFolder, status } of entries) {
    const path = joinPath(folder, name);
    if (name === '_delta_log') {
      throw new TfshardError(`${displayPath(folder)} is a Delta table, whose files also hold deleted rows`, {
        hint: 'Export it as plain Parquet first.',
      });
    }
    if (status) findings.listed.set(path, status);
    if (isFolder && name.endsWith(INCOMPLETE_SUFFIX)) continue;
    // In a store, a name that follows a doubled slash starts with one.
    const isClutter = CLUTTER.test(name.replace(/^\/+/, ''));
    if (isClutter || (isFolder && findings.own.has(fileIdentity(path) ?? ''))) findings.skipped.push(path);
    else if (!isFolder) found.push(path);
    else if (depth > 1) await walk(path, depth - 1, findings, found, [...ancestors, real]);
  }
  return found;
}
