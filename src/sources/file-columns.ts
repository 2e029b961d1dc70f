/** A table whose columns name files. Its rows get the files themselves: images, sounds or bytes. */
import { isAbsolute, posix } from 'node:path';
import { dictOf, type Field, type Schema, tensorOf } from '../features/schema.js';
import { exists, readAll } from '../storage/files.js';
import { displayPath, joinPath, parentPath, schemeOf } from '../storage/paths.js';
import type { Pending } from '../support/async.js';
import { digestOf } from '../support/digest.js';
import { RowError } from '../support/errors.js';
import { clamp, MIB, rangesOf, sum } from '../support/numbers.js';
import { ownField, type Row, setField } from '../support/objects.js';
import { show } from '../support/text.js';
import { emitAsRows } from './emit.js';
import { fileLabelOf } from './files/file-origin.js';
import { fingerprintFiles, type InputFile } from './files/listing.js';
import { type MediaFacts, mediaSchema } from './folders/media-survey.js';
import { mediaSurveyTask } from './folders/media-survey-task.js';
import type { ReadingOptions } from './input-kind.js';
import { type Key, type Origin, partBytesFor, type RowSink } from './origin.js';
import { surveyParts } from './survey.js';

export interface FileColumn {
  from: string;
  /** The feature that holds the file. It replaces the column if it has the same name. */
  to: string;
  type: 'image' | 'audio' | 'file';
}

/** A cell's file is `folder/CELL` and then `suffix`. */
export interface FilePlace {
  folder: string;
  suffix: string;
}

/** What reading a split's tables has shown. Only the planner has it. */
export interface NamedFiles {
  /** By each table's label. */
  tables: Record<string, { rows: number; bytes: number; places: FilePlace[] }>;
  /** For each column. */
  files: InputFile[][];
  /** Where one table serves several splits: the folders of the others' files, or of this one's. */
  only?: { folders: string[]; isInside: boolean };
}

interface TablePart {
  inner: unknown;
  places: FilePlace[];
  /** Which of the inner part's rows are this part's. The last has no end. */
  rows: [start: number, end?: number];
}

interface Shared extends Pick<NamedFiles, 'only'> {
  inner: unknown;
}

export function pathOfCell(cell: string, { folder, suffix }: FilePlace): string {
  if (isAbsolute(cell) || schemeOf(cell)) return cell + suffix;
  return joinPath(folder, posix.normalize(cell.replaceAll('\\', '/')) + suffix);
}

export function withFileColumns(
  table: Origin,
  columns: readonly FileColumn[],
  named: NamedFiles | undefined,
  options: ReadingOptions,
): Origin<TablePart, { inner: unknown; media: MediaFacts[][] }, Shared> {
  const files = named?.files.flat() ?? [];
  return {
    kind: table.kind,
    identity: () => [table.identity(), columns],
    fingerprint: async (scope) => digestOf([await table.fingerprint(scope), await fingerprintFiles(files)]),
    inputs: async (scope) => [...((await table.inputs?.(scope)) ?? []), ...files],

    async plan(context) {
      const cut = await table.plan({
        ...context,
        textColumns: [...context.textColumns, ...columns.map(({ from }) => from)],
      });
      const media: MediaFacts[][] = [];
      for (const [index, { type }] of columns.entries()) {
        const parts = named!.files[index].map(({ path, name, size }) => ({ spec: { path, name, size }, bytes: size }));
        media.push(
          type === 'file'
            ? []
            : await surveyParts(parts, (some) => mediaSurveyTask({ medium: type, files: some }), context),
        );
      }
      // The work lies in the files, so a small table is cut finely. Each piece reads its inner part and keeps some rows.
      const fileBytes = sum(files.map(({ size }) => size));
      const allRows = sum(Object.values(named!.tables).map(({ rows }) => rows)) || 1;
      const parts = cut.parts.flatMap(({ spec: inner, bytes }) => {
        const { rows: tableRows, bytes: tableBytes, places } = named!.tables[fileLabelOf(inner)];
        const rows = Math.ceil(tableRows * Math.min(1, bytes / tableBytes)) || 1;
        const work = bytes + (fileBytes * rows) / allRows;
        const count = clamp(Math.round(work / Math.max(partBytesFor(fileBytes), bytes, MIB)), 1, rows);
        const ranges = rangesOf(rows, Math.ceil(rows / count));
        return ranges.map(([start, end]) => ({
          spec: { inner, places, rows: end === rows ? [start] : [start, end] } satisfies TablePart,
          bytes: Math.ceil(work / ranges.length),
        }));
      });
      return { parts, survey: { inner: cut.survey, media } };
    },

    settle(surveys, context) {
      const textColumns = [...context.textColumns, ...columns.map(({ from }) => from)];
      const { shared, features } = table.settle(
        surveys.map(({ inner }) => inner),
        { ...context, textColumns },
      );
      const own = new Map(features!.fields);
      const added = columns.map(({ from, to, type }, index): Field => {
        const facts = surveys.flatMap(({ media }) => media[index]);
        const leaf = type === 'file' ? tensorOf('bytes') : mediaSchema(type, facts, options, context.warn);
        return [to, withLeaf(own.get(from) ?? leaf, leaf)];
      });
      const fields = new Map([...added.filter(([name]) => !own.has(name)), ...own, ...added]);
      return { shared: { inner: shared, only: named!.only }, features: dictOf([...fields]) };
    },

    async read({ inner, places, rows: [start, end = Infinity] }, { inner: shared, only }, sink) {
      const folders = new Set(only?.folders);
      let index = -1;
      const isOwn = (): boolean => ++index >= start && index < end;
      const emitRow = async (key: Key, given: Row): Promise<void> => {
        [sink.file, sink.line] = [inside.file, inside.line];
        const row = { ...given };
        const first = [ownField(given, columns[0].from)].flat()[0] ?? '';
        if (only && folders.has(parentPath(pathOfCell(cellText(first), places[0]))) !== only.isInside) return;
        try {
          for (const [at, { from, to, type }] of columns.entries())
            setField(row, to, await embed(ownField(given, from), type, places[at]));
        } catch (error) {
          if (error instanceof RowError) return sink.reject(error, cellText(first));
          throw error;
        }
        await sink.emit(key, row);
      };
      const inside: RowSink = {
        emit: (key, row) => (isOwn() ? emitRow(key, row as Row) : undefined),
        emitBatch: (batch) => emitAsRows(batch, inside, inside.emit),
        reject(error, text): Pending {
          [sink.file, sink.line] = [inside.file, inside.line];
          return isOwn() && !only?.isInside ? sink.reject(error, text) : undefined;
        },
        note: (text) => sink.note(text),
      };
      await table.read(inner, shared, inside);
    },
  };
}

function withLeaf(schema: Schema, leaf: Schema): Schema {
  return 'inner' in schema ? { ...schema, inner: withLeaf(schema.inner, leaf) } : leaf;
}

/** An id may have been stored as a number. */
export function cellText(cell: unknown): string {
  return typeof cell === 'string' || typeof cell === 'number' || typeof cell === 'bigint' ? String(cell) : '';
}

/** Images and sounds stay paths, which their features load. */
async function embed(cell: unknown, type: FileColumn['type'], place: FilePlace): Promise<unknown> {
  if (cell === null || cell === undefined) return null;
  if (Array.isArray(cell)) return Promise.all(cell.map((item) => embed(item, type, place)));
  const path = pathOfCell(cellText(cell), place);
  if (cellText(cell) === '' || !(await exists(path))) throw missingFile(cell, path);
  return type === 'file' ? readAll(path) : path;
}

export function missingFile(cell: unknown, path: string): RowError {
  return new RowError(`the row names ${show(cell)}, but there is no file ${displayPath(path)}`, {
    hint: 'Say where the files lie with --media_dir, or set such rows aside with --on_error skip.',
  });
}
