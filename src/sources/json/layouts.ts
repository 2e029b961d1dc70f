/** Tells from its outline whether a JSON value is a table, and in which layout. */
import { type JsonNode, LIST, NULL, OBJECT } from '../../formats/json/outline.js';

/** `split` is lists of cells beside a list of names. `unclear` is a table that is either keyed or in columns. */
export type Layout = 'rows' | 'split' | 'keyed' | 'columns' | 'unclear';

const SAMPLED_MEMBERS = 64;
const NAMES_KEY = /^(columns|column_?names|cols|fields|headers?)$/i;
const SPLIT_KEY = /^(train(ing)?|val(id(ation)?)?|dev|eval|test(ing)?)$/i;
const SURE_ID = /^-?\d+(\.\d+)?$|^\d{4}-\d\d-\d\d|^[\da-f-]{24,}$/i;
const FILE_NAME = /\.(jpe?g|png|tiff?|bmp|webp|gif|wav|flac|ogg|mp[34]|avi|txt|pdf|npy)$/i;

/** How surely keys are ids and not names. */
const WORDS = 0;
const HAVE_DIGITS = 1;
const IDS = 2;
const COUNTED = 3;

export function layoutOf(node: JsonNode): Layout | undefined {
  const kinds = node.kinds & ~NULL;
  if (node.kind === LIST) return kinds === OBJECT || kinds === LIST ? 'rows' : undefined;
  if (node.kind !== OBJECT || node.count === 0) return undefined;
  if (splitParts(node)) return 'split';
  const members = node.members.slice(0, SAMPLED_MEMBERS).filter(({ kind }) => kind !== NULL);
  if (members.length === 0 || members.every(({ key }) => SPLIT_KEY.test(key))) return undefined;
  if (kinds === OBJECT) return layoutOfObjects(node, members);
  if (node.count < 2 && kinds !== LIST) return undefined;
  const areIds = idRank(members) >= IDS;
  if (node.kinds !== LIST) return areIds && isOneKind(kinds) ? 'keyed' : undefined;
  if (members.some(({ count }) => count !== members[0].count)) return areIds ? 'keyed' : undefined;
  if (members[0].count < 2 || members.every((list) => list.kinds & OBJECT)) return undefined;
  if (node.count === 1 && members[0].kinds & LIST) return undefined;
  if (members.every(({ key }) => FILE_NAME.test(key))) return 'keyed';
  const mayBeIds = areIds || (idRank(members) === HAVE_DIGITS && node.count > members[0].count);
  return mayBeIds && node.count > 1 ? 'unclear' : 'columns';
}

/** Whether the keys of the rows, in either layout, cannot be the names in one nested row. */
export function hasSureIds(node: JsonNode): boolean {
  const [first] = node.members;
  return idRank(node.members) >= IDS || (first?.kind === OBJECT && idRank(first.members) >= IDS);
}

export function hasIdLikeKeys(node: JsonNode): boolean {
  return node.kind === OBJECT && (hasSureIds(node) || idRank(node.members) >= HAVE_DIGITS);
}

/** pandas's `split`, and the replies of databases. A series has a name in place of the columns. */
export function splitParts({ members }: JsonNode): { data: JsonNode; names?: JsonNode; index?: JsonNode } | undefined {
  const lists = members.filter(({ kind }) => kind === LIST);
  const data = lists.find(({ key }) => /^(data|rows|values)$/i.test(key));
  const names = lists.find(({ key }) => NAMES_KEY.test(key));
  const index = lists.find(({ key, count }) => key === 'index' && count === data?.count);
  if (!data) return undefined;
  if (names && (data.count === 0 || (data.kinds === LIST && data.members[0]?.count === names.count)))
    return { data, names, index };
  const isSeries = index && members.map(({ key }) => key).join() === 'name,index,data' && data.kinds < LIST;
  return isSeries ? { data, index } : undefined;
}

/** The cells of a column are of one kind, and the keys of rows are ids. */
function layoutOfObjects(node: JsonNode, members: JsonNode[]): Layout | undefined {
  const kindsByKey = new Map<string, number>();
  let cells = 0;
  for (const { key, kind } of members.flatMap((member) => member.members)) {
    kindsByKey.set(key, (kindsByKey.get(key) ?? 0) | kind);
    cells++;
  }
  const [outer, inner] = [idRank(members), idRank([...kindsByKey.keys()].map((key) => ({ key })))];
  if (cells === 0) return undefined;
  if (node.count === 1) return inner >= IDS && outer < inner ? 'columns' : outer >= IDS ? 'keyed' : undefined;
  const isGrid =
    members.every(({ count }) => count === members[0].count) && kindsByKey.size === members[0].members.length;
  if (!isGrid) {
    const shareKeys = cells >= 1.5 * kindsByKey.size && cells >= 0.5 * members.length * kindsByKey.size;
    return outer >= IDS || (shareKeys && inner < IDS) || node.count > SAMPLED_MEMBERS ? 'keyed' : undefined;
  }
  const membersAreUniform = members.every(({ kinds }) => isOneKind(kinds));
  const keysAreUniform = [...kindsByKey.values()].every(isOneKind);
  if (membersAreUniform !== keysAreUniform) return keysAreUniform ? 'keyed' : 'columns';
  if (outer !== inner && Math.max(outer, inner) >= IDS) return outer > inner ? 'keyed' : 'columns';
  const [rows, columns] = [node.count, members[0].count];
  if (outer > inner && rows >= columns) return 'keyed';
  if (outer < inner && rows < columns) return 'columns';
  if (outer === inner && Math.max(rows, columns) >= 10 * Math.min(rows, columns) && outer < COUNTED)
    return rows > columns ? 'keyed' : 'columns';
  return 'unclear';
}

function idRank(members: readonly { key: string }[]): number {
  const keys = members.slice(0, SAMPLED_MEMBERS).map(({ key }) => key);
  if (keys.length > 0 && keys.every((key) => FILE_NAME.test(key))) return IDS;
  if (keys.length === 0 || !keys.every((key) => /\d/.test(key))) return WORDS;
  if (keys.every((key, index) => key === String(index))) return COUNTED;
  return keys.every((key) => SURE_ID.test(key)) ? IDS : HAVE_DIGITS;
}

function isOneKind(kinds: number): boolean {
  const present = kinds & ~NULL;
  return (present & (present - 1)) === 0;
}
