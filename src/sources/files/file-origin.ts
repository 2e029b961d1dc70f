/** What all origins that read records from files share: listing, keys, unpacking and surveys. */
import { dictOf, type Field } from '../../features/schema.js';
import { gunzipFile, isGzip } from '../../formats/archives.js';
import { startsLikeTfrecord } from '../../formats/tfrecord/records.js';
import { runStage } from '../../runners/stage.js';
import { readUpTo } from '../../storage/files.js';
import { displayPath } from '../../storage/paths.js';
import { mapConcurrently } from '../../support/async.js';
import { digestOf } from '../../support/digest.js';
import { sum } from '../../support/numbers.js';
import { setField } from '../../support/objects.js';
import { isPlainObject } from '../../support/text.js';
import { cellConverter, schemaOfColumn, type ColumnRule } from '../text/cell-types.js';
import type { CutArgs, CutResult } from './cut-task.js';
import { folderValuesOf, settleFolderColumns, type FolderValue } from './folder-columns.js';
import {
  describeInputs,
  fingerprintFiles,
  listFiles,
  reportSkipped,
  type InputFile,
  type Inputs,
  type Listing,
} from './listing.js';
import {
  groupParts,
  isLargeInput,
  type CutContext,
  type InputScope,
  type Origin,
  type Part,
  type PlanContext,
  type RowSink,
  type Settlement,
} from '../origin.js';

/** Reads one format. It emits each row under its row number in the file. */
export interface FileFormatReader<Spec, Survey, Shared> {
  kind: string;
  options: unknown;
  accepts(path: string): boolean;
  cut(file: InputFile, totalBytes: number, context: CutContext): Promise<Part<Spec>[]>;
  survey(parts: Part<Spec>[], context: PlanContext): Promise<Survey>;
  settle(surveys: Survey[], context: PlanContext): Settlement<Shared>;
  read(spec: Spec, shared: Shared, sink: RowSink): Promise<void>;
}

interface FilePart<Spec> {
  inner: Spec;
  label: string;
  /** Set where there are several files. */
  keyPrefix?: string;
  folderValues: FolderValue[];
}

export function fileOrigin<Spec, Survey, Shared>(
  inputs: Inputs,
  reader: FileFormatReader<Spec, Survey, Shared>,
): Origin<
  FilePart<Spec>,
  { inner: Survey; folderValues: FolderValue[][] },
  { inner: Shared; folderRules: [string, ColumnRule][] }
> {
  const list = ({ ownFolders }: InputScope): Promise<Listing> =>
    listFiles(inputs, { accepts: (path) => reader.accepts(path), ownFolders });
  return {
    kind: reader.kind,
    identity: () => [describeInputs(inputs), reader.options],
    fingerprint: async (scope) => fingerprintFiles((await list(scope)).files),
    inputs: async (scope) => (await list(scope)).files,
    cutFile: (file, totalBytes, context) => reader.cut(file, totalBytes, context),

    async plan(context) {
      const { files, skipped } = await list(context);
      reportSkipped(skipped, context.warn);
      const cuts = await cutFiles(reader, files, context);
      const parts: Part<FilePart<Spec>>[] = [];
      for (const [index, file] of files.entries()) {
        const common = {
          label: displayPath(file.path),
          keyPrefix: files.length > 1 ? `${file.name}:` : undefined,
          folderValues: folderValuesOf(file.name),
        };
        for (const { spec, bytes } of cuts[index]) parts.push({ spec: { ...common, inner: spec }, bytes });
      }
      const inner = await reader.survey(
        parts.map(({ spec, bytes }) => ({ spec: spec.inner, bytes })),
        context,
      );
      return { parts, survey: { inner, folderValues: files.map(({ name }) => folderValuesOf(name)) } };
    },

    settle(surveys, context) {
      const { shared, features } = reader.settle(
        surveys.map(({ inner }) => inner),
        context,
      );
      const inFiles = new Set(features?.fields.map(([name]) => name));
      const folderRules = settleFolderColumns(
        surveys.flatMap(({ folderValues }) => folderValues),
        context.textColumns,
      ).filter(([name]) => {
        if (inFiles.has(name))
          context.warn(`the folders named ${name}=… are passed over, since the files have such a column`);
        return !inFiles.has(name);
      });
      const added = folderRules.map(([name, rule]): Field => [name, schemaOfColumn(rule)]);
      return { shared: { inner: shared, folderRules }, features: features && dictOf([...features.fields, ...added]) };
    },

    async read({ inner, label, keyPrefix, folderValues }, shared, sink) {
      const texts = new Map(folderValues);
      const constants = shared.folderRules.map(
        ([name, rule]) => [name, cellConverter(rule, name)(texts.get(name) ?? '')] as const,
      );
      const { emit } = sink;
      sink.file = label;
      sink.line = undefined;
      if (keyPrefix !== undefined || constants.length > 0) {
        sink.emit = (rowNumber, row) => {
          for (const [name, value] of constants)
            if (isPlainObject(row) && !Object.hasOwn(row, name)) setField(row, name, value);
          return emit(keyPrefix === undefined ? rowNumber : keyPrefix + rowNumber, row);
        };
      }
      try {
        await reader.read(inner, shared.inner, sink);
      } finally {
        sink.emit = emit;
      }
    },
  };
}

async function cutFiles<Spec>(
  reader: Pick<FileFormatReader<Spec, never, never>, 'kind' | 'options' | 'cut'>,
  files: InputFile[],
  context: PlanContext,
): Promise<Part<Spec>[][]> {
  const totalBytes = sum(files.map(({ size }) => size));
  if (isLargeInput(totalBytes)) context.runner.warmUp?.();
  if (files.length === 1 || !isLargeInput(totalBytes)) {
    return mapConcurrently(files, 1, (file) => {
      context.observer.signal?.throwIfAborted();
      return reader.cut(file, totalBytes, context);
    });
  }
  const { kind, options } = reader;
  const groups = groupParts(files.map((file) => ({ spec: file, bytes: file.size })));
  const tasks = groups.map((group) => ({
    module: 'sources/files/cut-task.js',
    args: {
      kind,
      options,
      totalBytes,
      files: group.map(({ spec }) => spec),
      scratchStem: context.scratchPath(),
    } satisfies CutArgs,
  }));
  const results = await runStage<CutResult>(
    context.runner,
    { title: 'Finding the rows', tasks, isLarge: true },
    context.observer,
  );
  for (const warning of results.flatMap(({ warnings }) => warnings)) context.warn(warning);
  return results.flatMap(({ parts }) => parts) as Part<Spec>[][];
}

/** Runs a module's survey over every part, in parallel. Each task gets `{ parts, …args }`. */
export async function surveyParts<Result>(
  module: string,
  parts: readonly Part[],
  args: object,
  context: PlanContext,
): Promise<Result[]> {
  const groups = groupParts(parts);
  const weights = groups.map((group) => sum(group.map(({ bytes }) => bytes)));
  const tasks = groups.map((group) => ({ module, args: { ...args, parts: group.map(({ spec }) => spec) } }));
  return runStage<Result>(
    context.journal.around(context.runner, { nameOf: ({ args }) => digestOf(args), holds: async () => true }),
    { title: 'Inferring types', tasks, weights, isLarge: isLargeInput(sum(weights)) },
    context.observer,
  );
}

/** A gzipped file is unpacked once, so that its parts can be read side by side. */
export async function unpackedPath(file: InputFile, context: CutContext): Promise<string> {
  const head = await readUpTo(file.path, 0, 12);
  if (!isGzip(head) || startsLikeTfrecord(head)) return file.path;
  const copy = context.scratchPath();
  await gunzipFile(file.path, copy, displayPath(file.path));
  return copy;
}
