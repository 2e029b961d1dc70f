// What all origins that read records from files share: listing, keys, and the columns in folder names.

import { structColumn } from '../../columns/column.js';
import { dictOf, type Field } from '../../features/schema.js';
import { columnOf } from '../../features/values/encoder.js';
import { displayPath } from '../../storage/paths.js';
import { setField } from '../../support/objects.js';
import { isPlainObject } from '../../support/text.js';
import type { InputScope, Origin, RowSink } from '../origin.js';
import { cellConverter, type ColumnRule, schemaOfColumn } from '../text/cell-types.js';
import { type FolderValue, folderValuesOf, settleFolderColumns } from './folder-columns.js';
import { describeInputs, fingerprintFiles, type Inputs, listFiles, type Listing, reportSkipped } from './listing.js';
import { definePlanner } from './planning.js';
import type { FileReader } from './reader.js';

interface FilePart<Spec> {
  inner: Spec;
  label: string;
  /** Set where there are several files. */
  keyPrefix?: string;
  folderValues: FolderValue[];
}

type FileOrigin<Spec, Finding, Shared> = Origin<
  FilePart<Spec>,
  { findings: Finding[]; folderValues: FolderValue[][] },
  { inner: Shared; folderRules: [string, ColumnRule][] }
>;

/** `module` is `sources/FOLDER/input.js`, which calls this when it is loaded. The kind is as in `source.KIND`. */
export function defineFileOrigin<Options, Spec, Finding, Shared>(
  module: string,
  kind: string,
  reader: FileReader<Options, Spec, Finding, Shared>,
): (inputs: Inputs, options: Options) => Origin {
  const planFiles = definePlanner(`${module}#${kind}`, reader);
  return (inputs, options): FileOrigin<Spec, Finding, Shared> => {
    const list = ({ ownFolders }: InputScope): Promise<Listing> =>
      listFiles(inputs, {
        accepts: (path) => reader.accepts(path, options),
        opensArchive: reader.opensArchive,
        ownFolders,
      });
    return {
      kind,
      identity: () => [describeInputs(inputs), options],
      fingerprint: async (scope) => fingerprintFiles((await list(scope)).files),
      inputs: async (scope) => (await list(scope)).files,

      async plan(context) {
        const { files, skipped } = await list(context);
        reportSkipped(skipped, context.warn);
        const { cuts, findings } = await planFiles(files, options, context);
        const parts = cuts.flatMap(({ file: { path, name }, parts: own }) => {
          const common = {
            label: displayPath(path),
            keyPrefix: files.length > 1 ? `${name}:` : undefined,
            folderValues: folderValuesOf(name),
          };
          return own.map(({ spec, bytes }) => ({ spec: { ...common, inner: spec }, bytes }));
        });
        return { parts, survey: { findings, folderValues: files.map(({ name }) => folderValuesOf(name)) } };
      },

      settle(surveys, context) {
        const { shared, features } = reader.settle(
          surveys.flatMap(({ findings }) => findings),
          options,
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

      async read(part, shared, sink) {
        const { emit, emitBatch } = sink;
        sink.file = part.label;
        sink.line = undefined;
        if (part.keyPrefix !== undefined || shared.folderRules.length > 0)
          Object.assign(sink, withFileFacts(part, shared.folderRules, { emit, emitBatch }));
        try {
          await reader.read(part.inner, shared.inner, sink);
        } finally {
          Object.assign(sink, { emit, emitBatch });
        }
      },
    };
  };
}

/** The file that a part of such an origin lies in, as `displayPath` shows it. */
export function fileLabelOf(part: unknown): string {
  return (part as FilePart<unknown>).label;
}

type Emitters = Pick<RowSink, 'emit' | 'emitBatch'>;

/** Puts the file's name before each key, and adds the columns that its folders' names hold. */
function withFileFacts(
  { keyPrefix: prefix, folderValues }: FilePart<unknown>,
  rules: [string, ColumnRule][],
  next: Emitters,
): Emitters {
  const texts = new Map(folderValues);
  const constants = rules.map(([name, rule]) => ({
    name,
    schema: schemaOfColumn(rule),
    value: cellConverter(rule, name)(texts.get(name) ?? ''),
  }));
  const completed = <Value>(row: Value): Value => {
    for (const { name, value } of constants)
      if (isPlainObject(row) && !Object.hasOwn(row, name)) setField(row, name, value);
    return row;
  };
  return {
    emit: (rowNumber, row) => next.emit(prefix === undefined ? rowNumber : prefix + rowNumber, completed(row)),
    emitBatch({ columns: { names, fields, length }, keys, lines, rowAt }) {
      const added = constants.filter(({ name }) => !names.includes(name));
      const columns = structColumn(
        [...names, ...added.map(({ name }) => name)],
        [...fields, ...added.map(({ name, schema, value }) => columnOf(schema, new Array(length).fill(value), name))],
        length,
      );
      return next.emitBatch({
        columns,
        lines,
        keys: { ...keys, prefix },
        rowAt: rowAt && ((index) => completed(rowAt(index))),
      });
    },
  };
}
