/** Finds the rows inside a JSON document, and tells a wrapper around rows from one row that holds a list. */
import { type JsonNode, LIST, OBJECT, outlineJson, spanOf } from '../../formats/json/outline.js';
import type { TextSpan } from '../../formats/text/record-scanner.js';
import { TfshardError, UsageError } from '../../support/errors.js';
import { listOf, plural, show } from '../../support/text.js';
import { hasIdLikeKeys, hasSureIds, type Layout, layoutOf, splitParts } from './layouts.js';

/** A value that may hold the rows. */
export interface Table {
  node: JsonNode;
  /** Undefined where the value is one row. */
  layout: Layout | undefined;
  path: string[];
  /** The paths of what lies beside it, at every level. */
  others: string[][];
}

/** Keys under which rows are kept, and not a list that belongs to one row. */
const ROWS_KEY =
  /^(data|dataset|rows|records|results?|examples|instances|samples|features|hits|docs|response|payload)$/i;
/** Keys that can be either. */
const LIST_KEY = /^(items|entries|values?|list|objects|elements|content|edges|nodes)$/i;
/** Keys that describe a file or a reply. */
const ABOUT_KEY =
  /^[_@$]|version|count|total|page|paging|pagination|cursor|token|^(meta(data)?|info|licen[sc]es?|schema|status|success|ok|code|message|msg|errors?|warnings|links|next|prev(ious)?|offset|limit|skip|start|size|took|timed_?out|has_?more|kind|etag|object|type|crs|bbox|num_?found|max_?score|(response_?)?header|incomplete_?results|request_?id)$/i;
const ID_KEY = /^_?(id|uuid|guid)$|[a-z]_id$|[a-z]I[dD]$/;
/** A list of this many objects is a table under any key, unless the document has an id. Then it takes ten times as many. */
const MANY_ROWS = 10;

export async function tableAt(span: TextSpan, root: JsonNode, field: string): Promise<Table> {
  let table: Table = { node: root, layout: undefined, path: [], others: [] };
  for (let rest = field.replace(/^\$?\./, ''); rest !== '';) {
    const parent = await inFull(span, root, table.node);
    const keys = parent.kind === OBJECT ? parent.members : [];
    // A key may hold dots itself.
    const member = keys.find(({ key }) => key === rest) ?? keys.find(({ key }) => rest.startsWith(`${key}.`));
    if (!member) {
      const place = table.path.length > 0 ? show(table.path.join('.')) : 'its outermost value';
      throw new UsageError(`--json_field ${show(field)} is not in ${span.label}`, {
        hint:
          keys.length > 0
            ? `The keys of ${place} are ${listOf(keys.map(({ key }) => key))}.`
            : `There are no keys in ${place}.`,
      });
    }
    table = inside({ ...table, node: parent }, member);
    rest = rest.slice(member.key.length + 1);
  }
  const node = await inFull(span, root, table.node);
  return { ...table, node, layout: node.kind === LIST ? 'rows' : layoutOf(node) };
}

/**
 * Returns the table, or else the places that would do with `--json_field`. One among several files is taken apart only
 * if it cannot be a row, and never for its size, so that all are read alike.
 */
export async function guessTable(span: TextSpan, root: JsonNode, isAlone: boolean): Promise<Table | Table[]> {
  const whole: Table = { node: root, layout: layoutOf(root), path: [], others: [] };
  if (root.kind === LIST) return { ...whole, layout: 'rows' };
  const all = tablesIn(whole);
  const wrapsRows = all.some(({ path, node }) => path.length === 1 && ROWS_KEY.test(path[0]) && node.kinds === OBJECT);
  const isSure = whole.layout === 'split' || (root.kinds === OBJECT && hasSureIds(root));
  if (whole.layout && (isSure || (isAlone && !wrapsRows))) return whole;

  const tables = all.filter(({ path }) => !path.some((key) => ABOUT_KEY.test(key) && !/page|count|token/i.test(key)));
  const filled = tables.filter(({ node }) => node.count > 0);
  const candidates = filled.length > 0 ? filled : tables;
  const hasWrapper = candidates.some((table) => isWrapped(table, candidates, isAlone));
  if (!hasWrapper && (!isAlone || filled.length === 0 || root.members.some(({ key }) => ID_KEY.test(key))))
    return filled;
  if (hasWrapper && candidates.length === 1)
    return { ...candidates[0], node: await inFull(span, root, candidates[0].node) };
  const found = candidates.map(({ path, node }) => `${show(path.join('.'))} (${plural(node.count, 'item')})`);
  const doubt = found.length > 1 ? 'has rows in several places:' : 'could be one row, or have its rows in';
  throw new TfshardError(`${span.label} ${doubt} ${found.slice(0, 12).join(', ')}`, {
    hint: `Name the place, as with --json_field ${candidates[0].path.join('.')}, or give --json_layout rows to read the whole file as one row.`,
  });
}

function tablesIn(parent: Table): Table[] {
  if (parent.node.kind !== OBJECT) return [];
  return parent.node.members.flatMap((node) => {
    if (node.kind < LIST || parent.node.count > 1000) return [];
    const table = inside(parent, node);
    const isNamed = ROWS_KEY.test(node.key) || LIST_KEY.test(node.key);
    if (node.kind === LIST && node.count === 0) return isNamed ? [{ ...table, layout: 'rows' }] : [];
    if (node.kind === LIST) return table.layout && (node.kinds & OBJECT || isNamed) ? [table] : [];
    const isKeyed = node.kinds === OBJECT && (hasIdLikeKeys(node) || node.count >= MANY_ROWS);
    const isLongColumns = table.layout === 'columns' && node.members[0].count >= MANY_ROWS;
    return table.layout && (splitParts(node) || ROWS_KEY.test(node.key) || isKeyed || isLongColumns)
      ? [table]
      : tablesIn(table);
  });
}

function isWrapped({ node, layout, path, others }: Table, all: readonly Table[], isAlone: boolean): boolean {
  const beside = others
    .filter((other) => !all.some((table) => other.every((key, depth) => table.path[depth] === key)))
    .map((other) => other.at(-1)!);
  const isBare = beside.every((key) => ABOUT_KEY.test(key) && !/^_?id$/.test(key));
  const key = path.at(-1)!;
  if (!isAlone) return isBare && all.length === 1 && (ROWS_KEY.test(key) || LIST_KEY.test(key));
  const hasId = beside.some((other) => ID_KEY.test(other));
  const rows = layout === 'columns' ? node.members[0].count : node.count;
  if (isBare || rows >= (hasId ? 10 : 1) * MANY_ROWS) return true;
  return hasId ? /^(data|rows|records)$/i.test(key) && node.kinds === OBJECT : path.some((step) => ROWS_KEY.test(step));
}

function inside({ node, path, others }: Table, member: JsonNode): Table {
  const siblings = node.members.filter((other) => other !== member).map(({ key }) => [...path, key]);
  return { node: member, layout: layoutOf(member), path: [...path, member.key], others: [...others, ...siblings] };
}

/** An outline keeps only the first members of an inner object. */
async function inFull(span: TextSpan, root: JsonNode, node: JsonNode): Promise<JsonNode> {
  if (node === root || node.kind !== OBJECT || node.members.length === node.count) return node;
  return (await outlineJson(spanOf(span, node)))!;
}
