/** What discovery found in a set of paths. `build --dry_run` prints it. */
import type { FileColumn, NamedFiles } from '../../../sources/file-columns.js';
import type { InputFile } from '../../../sources/files/listing.js';
import type { InputFormat } from '../../../sources/registry.js';

/** Lists of files are cut to their first few. */
export interface Discovery {
  kind: InputFormat;
  splits: { name: string; files: number; bytes: number; firstFiles: string[] }[];
  /** The classes that folders' names give. */
  classes?: string[];
  /** Tables whose rows name files, which are embedded as `feature`. */
  sideTables: { table: string; column: string; feature: string; folder: string }[];
  leftOut: { reason: string; files: number; firstFiles: string[] }[];
  guesses: { guess: string; flag: string }[];
}

/** Files by split, under their names within it. */
export type FilesBySplit = Map<string, InputFile[]>;

export interface FileColumns {
  columns: FileColumn[];
  /** By split. */
  named: Map<string, NamedFiles>;
}

/** How the files are to be read. */
export interface Layout {
  kind: InputFormat;
  splits: FilesBySplit;
  joined?: FileColumns;
  /** One file holds several splits. */
  hasInnerSplits?: boolean;
}

/** Collects what the steps of discovery decide. */
export class Notes {
  readonly guesses: Discovery['guesses'] = [];
  readonly sideTables: Discovery['sideTables'] = [];
  /** Paths by the reason that they are left out. */
  readonly leftOut = new Map<string, string[]>();

  constructor(readonly warn: (message: string) => void) {}

  /** A guess that a user may not expect is a warning too. `flag` overrides it. */
  guess(guess: string, flag: string, { isPlain = false } = {}): void {
    this.guesses.push({ guess, flag });
    if (!isPlain) this.warn(`${guess}; ${flag} overrides that`);
  }

  leaveOut(reason: string, files: readonly Pick<InputFile, 'path'>[]): void {
    if (files.length > 0)
      this.leftOut.set(reason, [...(this.leftOut.get(reason) ?? []), ...files.map(({ path }) => path)]);
  }

  /** Returns the files that `keeps` takes, and leaves the others out. */
  keep(files: readonly InputFile[], keeps: (file: InputFile) => boolean, reason: string): InputFile[] {
    const [kept, others]: InputFile[][] = [[], []];
    for (const file of files) (keeps(file) ? kept : others).push(file);
    this.leaveOut(reason, others);
    return kept;
  }
}
