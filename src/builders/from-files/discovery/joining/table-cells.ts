/** Reads a table in this process, for the cells that may name files. */
import { isScalar, leavesOf } from '../../../../features/schema.js';
import { Journal } from '../../../../runners/journal.js';
import { LocalRunner } from '../../../../runners/local.js';
import { cellText } from '../../../../sources/file-columns.js';
import type { InputFile } from '../../../../sources/files/listing.js';
import type { Origin, PlanContext } from '../../../../sources/origin.js';
import { type Scan, scanSource } from '../../../../sources/scan.js';
import { Source } from '../../../../sources/source.js';
import { joinPath } from '../../../../storage/paths.js';
import { withTemporaryFolder } from '../../../../storage/temporary.js';

export interface TableCells {
  table: InputFile;
  rows: number;
  names: string[];
  /** The distinct cells of the columns that were read. */
  cells: Map<string, Set<string>>;
}

export interface CellRequest {
  /** These are read as they are spelt. */
  textColumns: readonly string[];
  /** Whether to read a column, given its first cell. */
  wants: (column: string, firstCell: string) => boolean;
  skipsBadRows: boolean;
  signal?: AbortSignal;
}

export function readCells(table: InputFile, origin: Origin, request: CellRequest): Promise<TableCells> {
  const { textColumns, wants, skipsBadRows, signal } = request;
  return withTemporaryFolder(async (folder) => {
    let copies = 0;
    const context: PlanContext = {
      dataDir: folder,
      ownFolders: [],
      runner: new LocalRunner(signal),
      journal: new Journal(folder),
      observer: { signal },
      textColumns,
      needsFeatures: true,
      skipsBadRows,
      scratchPath: () => joinPath(folder, String(copies++)),
      // The build reads the table again, and warns then.
      warn() {},
    };
    const { parts, survey } = await origin.plan(context);
    const { shared, features } = origin.settle([survey], context);
    const found: TableCells = { table, rows: 0, names: features!.fields.map(([name]) => name), cells: new Map() };
    const scalars = features!.fields.filter(([, schema]) =>
      leavesOf(schema).every(([path, leaf]) => path === '' && isScalar(leaf)),
    );
    const readers: Scan['readers'] = scalars.map(([name]) => {
      let isWanted: boolean | undefined;
      const add = (value: unknown): void => {
        if (Array.isArray(value)) return value.forEach(add);
        const cell = cellText(value);
        if (cell === '') return;
        if (isWanted === undefined && (isWanted = wants(name, cell))) found.cells.set(name, new Set());
        found.cells.get(name)?.add(structuredClone(cell));
      };
      return [name, add];
    });
    const count: Scan['readers'] = found.names.slice(0, 1).map((name) => [name, () => void found.rows++]);
    await scanSource(new Source(origin), {
      parts: parts.map(({ spec }) => spec),
      shared,
      readers: [...count, ...readers],
    });
    return found;
  });
}
