/** Reads a table that was found inside a JSON document, in its layout, and words the report of that guess. */
import { featureNames } from '../../columns/column-names.js';
import { JsonSyntaxError, parseExactJson } from '../../formats/json/exact-json.js';
import { type JsonNode, LIST, OBJECT, spanOf } from '../../formats/json/outline.js';
import { valueToJson } from '../../formats/json/value-text.js';
import type { TextSpan } from '../../formats/text/record-scanner.js';
import { sizeOf } from '../../storage/files.js';
import { TfshardError, UsageError } from '../../support/errors.js';
import { limit, limitError } from '../../support/limits.js';
import { isPlainObject, listOf, plural, show } from '../../support/text.js';
import { splitParts } from './layouts.js';
import { copyColumns, copyKeyed, copyLists, Cursor } from './row-copies.js';
import type { Table } from './search.js';
import type { Context, Opened } from './stretches.js';

export async function openTable(
  span: TextSpan,
  { node, layout: found, path, others }: Table,
  context: Context,
): Promise<Opened> {
  const { jsonField, jsonLayout } = context.options;
  const layout = jsonLayout === undefined || (jsonLayout === 'rows' && found === 'split') ? found : jsonLayout;
  const field = path.length > 0 ? show(path.join('.')) : 'the outermost value';
  const parts = layout === 'split' ? splitParts(node)! : undefined;
  const isUnused = (member: JsonNode): boolean =>
    parts ? !Object.values(parts).includes(member) : layout === 'columns' && member.kind < LIST && node.kinds >= LIST;
  const unused = node.members.filter(isUnused);
  const used = node.members.filter((member) => !isUnused(member));
  const leftOut = [...others, ...unused.map(({ key }) => [...path, key])].map((other) => other.join('.'));
  const beside = leftOut.length > 0 ? `, without ${listOf(leftOut)}` : '';
  const override =
    jsonField === undefined && path.length > 0 ? '--json_field, or --json_layout rows for one row,' : '--json_layout';
  const reportOf = (how: string): string | undefined =>
    unused.length > 0 || (jsonLayout === undefined && !(jsonField !== undefined && layout === 'rows'))
      ? `is read as ${how}${beside}; give ${override} if that is wrong`
      : undefined;

  if (node.kind < LIST || (node.kind === LIST && layout !== 'rows'))
    throw new UsageError(
      `${span.label}: ${field} is not ${node.kind === LIST ? 'an object, as that layout needs' : 'a list or an object'}`,
      {
        hint: 'Check --json_field and --json_layout.',
      },
    );
  if (layout === 'unclear' || (layout === undefined && node.count > 0))
    throw new TfshardError(
      `${span.label}: the keys of ${field}, ${listOf(node.members.map(({ key }) => key))}, could name rows or columns`,
      {
        hint: 'Give --json_layout keyed if each names a row, columns if each names a column, or rows if it is all one row.',
      },
    );
  const rows = parts?.data ?? (layout === 'columns' ? used[0] : node);
  if (!rows || (rows.kind >= LIST && rows.count === 0)) return { cause: `has no rows in ${field}` };

  if (parts && rows.kinds === LIST)
    return openLists(span, () => Cursor.over(span, rows), parts, `${show(rows.key)}${beside}`, context);
  if (layout === 'rows' && node.kind === LIST && node.kinds === LIST)
    return openLists(span, () => Cursor.over(span, node), {}, field + beside, context);
  if (layout === 'rows') {
    const place = node.kind === LIST ? 'beforeArray' : 'values';
    return [{ ...spanOf(span, node), layout: { place, report: reportOf(`the rows in ${field}`) } }];
  }

  const copy = context.scratchPath();
  if (layout === 'keyed') {
    const keyName = freeName(
      'key',
      node.members.flatMap(({ members }) => members.map(({ key }) => key)),
    );
    await copyKeyed(copy, Cursor.over(span, node), keyName);
    return copied(span, copy, reportOf(`a row for each key of ${field}, with the key in the column ${show(keyName)}`));
  }
  const columns = parts ? [parts.index!, parts.data] : used;
  if (!parts && node.count > node.members.length)
    throw limitError('COLUMNS', `${span.label}: ${plural(node.count, 'column')}`);
  checkColumns(span, columns);
  const names = columns.map(({ key }) => key);
  const indexName = columns[0].kind === OBJECT ? freeName('index', names) : undefined;
  await copyColumns(
    copy,
    columns.map((column) => Cursor.over(span, column, columns.length)),
    names,
    indexName,
  );
  return copied(
    span,
    copy,
    reportOf(
      `a column for each key of ${field}${indexName ? `, with their keys in the column ${show(indexName)}` : ''}`,
    ),
  );
}

function checkColumns({ label }: TextSpan, columns: readonly JsonNode[]): void {
  const [first] = columns;
  const describe = ({ key, kind, count }: JsonNode): string =>
    `${show(key)} is ${kind < LIST ? 'a single value' : `${kind === LIST ? 'a list' : 'an object'} of ${plural(count, 'value')}`}`;
  const odd = columns.find(({ kind, count }) => kind < LIST || kind !== first.kind || count !== first.count);
  if (odd)
    throw new TfshardError(
      `${label}:${odd.line}: ${describe(odd)}${odd === first ? ', not a column' : `, but ${describe(first)}`}`,
      {
        hint: 'Columns must be of one length. Check --json_field and --json_layout.',
      },
    );
}

/** Rows that are lists are named by `--columns`, by a list beside them, or by a first row of texts above other values. */
export async function openLists(
  span: TextSpan,
  newCursor: () => Cursor,
  parts: { names?: JsonNode; index?: JsonNode },
  where: string,
  { options, scratchPath }: Context,
): Promise<Opened> {
  const [first = [], second = []] = await firstValues(newCursor(), 2);
  const isTexts = (row: unknown): boolean => Array.isArray(row) && row.every((cell) => typeof cell === 'string');
  const hasHeader = options.header ?? (!options.columns && !parts.names && isTexts(first) && !isTexts(second));
  const cells: unknown[] = Array.isArray(first) ? first : [];
  if (cells.length > limit('COLUMNS')) throw limitError('COLUMNS', `${span.label}: a row of ${cells.length} columns`);
  const given =
    options.columns ??
    (parts.names ? await firstValues(Cursor.over(span, parts.names), cells.length) : hasHeader ? cells : undefined);
  const names = featureNames(given?.map(nameOf) ?? cells.map(() => ''));
  const rows = newCursor();
  if (hasHeader) await rows.refill();
  const [copy, indexName] = [scratchPath(), freeName('index', names)];
  await copyLists(copy, rows, names, parts.index && [indexName, Cursor.over(span, parts.index)]);
  const naming =
    parts.names || options.columns
      ? ''
      : hasHeader
        ? '; give --noheader if the first is data'
        : '; name them with --columns, or give --header if the first list does';
  return copied(
    span,
    copy,
    `is read as lists of cells in ${where}, with the columns ${listOf([...(parts.index ? [indexName] : []), ...names])}${naming}`,
  );
}

async function firstValues(cursor: Cursor, count: number): Promise<unknown[]> {
  const values: unknown[] = [];
  while (values.length < count && (cursor.advance() || (await cursor.refill()))) {
    try {
      values.push(parseExactJson(cursor.value().toString()));
    } catch (error) {
      throw error instanceof JsonSyntaxError ? cursor.fault(error.message) : error;
    }
  }
  return values;
}

/** A column may be described by an object, or have a name of several levels. */
function nameOf(column: unknown): string {
  if (Array.isArray(column)) return column.map(nameOf).filter(Boolean).join('_');
  const name = isPlainObject(column) ? (column.name ?? column.id ?? column.label ?? column.title) : column;
  return typeof name === 'string' ? name : name === null || name === undefined ? '' : valueToJson(name);
}

function freeName(name: string, taken: readonly string[]): string {
  return featureNames([...new Set(taken), name]).at(-1)!;
}

async function copied({ label }: TextSpan, path: string, report: string | undefined): Promise<Opened> {
  const end = await sizeOf(path);
  if (end === 0) return { cause: 'has a header but no rows' };
  return [{ path, label, start: 0, end, firstLine: 1, layout: { place: 'lines', isCopy: true, report } }];
}
