import { readAll } from '../../storage/files.js';
import { displayPath } from '../../storage/paths.js';
import { limit, limitError } from '../../support/limits.js';
import type { MemberKind } from './member-kinds.js';
import type { Member } from './member-values.js';

/** One sample, as it travels to a worker. */
export interface SamplePart {
  key: string;
  /** The name of its first file. */
  filename: string;
  label: string | null;
  files: [column: string, kind: MemberKind, path: string, size: number][];
  /** Set where it cannot be a row. */
  fault?: string;
}

export function membersOf({ files }: SamplePart): Member[] {
  return files.map(([column, kind, path, size]) => ({
    column,
    kind,
    path,
    label: displayPath(path),
    async read() {
      if (size > limit('RECORD_BYTES')) throw limitError('RECORD_BYTES', `the size of ${displayPath(path)}`);
      return readAll(path);
    },
  }));
}
