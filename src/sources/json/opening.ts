/** Turns a JSON file into stretches of rows, wherever and however it keeps them. */
import { BrokenOutline, type JsonNode, LIST, outlineJson } from '../../formats/json/outline.js';
import { JsonLineScanner } from '../../formats/json/scanners.js';
import type { TextSpan } from '../../formats/text/record-scanner.js';
import { readRange } from '../../storage/files.js';
import { UsageError } from '../../support/errors.js';
import { limit } from '../../support/limits.js';
import { KIB } from '../../support/numbers.js';
import { checkChoice } from '../../support/options.js';
import { listOf } from '../../support/text.js';
import { extensionOf, type InputFile } from '../files/listing.js';
import { Cursor } from './row-copies.js';
import { guessTable, type Table, tableAt } from './search.js';
import type { Context, JsonLayout, Opened } from './stretches.js';
import { openLists, openTable } from './tables.js';

const HEAD_BYTES = 256 * KIB;
const MANY_KEYS = 20;

export async function openJson(span: TextSpan, file: InputFile, context: Context): Promise<Opened> {
  const { guesses, jsonField, jsonLayout } = context.options;
  checkChoice('jsonLayout', jsonLayout, ['rows', 'keyed', 'columns']);
  const isNamedAsLines = ['.jsonl', '.ndjson'].includes(extensionOf(file.name));
  const isAlone = context.totalBytes <= file.size;
  const head = (await readRange(span.path, span.start, Math.min(span.end, span.start + HEAD_BYTES)))
    .toString('latin1')
    .trimStart();
  if (head === '' && span.end - span.start <= HEAD_BYTES) return { cause: 'is empty' };
  const place = sniffPlace(head, extensionOf(file.name) !== '.json');
  if (/^\[\s*\]\s*$/.test(head) && (guesses || place !== 'lines')) return { cause: 'holds an empty list' };
  if (/^\{\s*\}\s*$/.test(head) && guesses && isAlone) return { cause: 'holds an empty object' };

  const isTold = jsonField !== undefined || (jsonLayout ?? 'rows') !== 'rows';
  const holdsLists = /^\[\s*\[/.test(head);
  const mayWrap = head.startsWith('{') && !isNamedAsLines && jsonLayout === undefined;
  const root = isTold || (guesses && (mayWrap || holdsLists)) ? await outline(span, isTold) : undefined;
  if (isTold && !root)
    throw new UsageError(
      `${span.label} holds several values, and --json_field and --json_layout are for a file of one`,
      {
        hint: 'To take the rows out of each value, write a builder with source.json(…).flatMap(…).',
      },
    );
  if (!root && guesses && place === 'lines' && /^\[\s*[^\s{]/.test(head))
    return openLists(span, () => new Cursor(span, new JsonLineScanner()), {}, 'each line', context);
  const found = root && (await (isTold ? tableAt(span, root, jsonField ?? '') : guessTable(span, root, isAlone)));
  if (found && !Array.isArray(found)) return openTable(span, found, context);

  const report = found && isAlone ? oneRowReport(root, found) : undefined;
  return [{ ...span, layout: { place, report } }];
}

/** A few single values are plainly one row. */
function oneRowReport(root: JsonNode, tables: readonly Table[]): string | undefined {
  const fields = tables.map(({ path }) => path.join('.'));
  if (fields.length > 0)
    return `is read as one row; if its rows are in ${listOf(fields)}, give --json_field ${fields[0]}`;
  if (root.kinds < LIST && root.count < MANY_KEYS) return undefined;
  return 'is read as one row; give --json_layout keyed if each key names a row, or columns if each names a column';
}

/** A broken file that could be one row is left to the reader of rows, which can also set it aside. */
async function outline(span: TextSpan, isTold: boolean): Promise<JsonNode | undefined> {
  try {
    return await outlineJson(span);
  } catch (error) {
    if (!isTold && error instanceof BrokenOutline && span.end - span.start < limit('RECORD_BYTES')) return undefined;
    throw error;
  }
}

function sniffPlace(head: string, isNamedAsLines: boolean): JsonLayout['place'] {
  const [firstLine, secondLine = ''] = head.split(/[\r\n]+/, 2).map((line) => line.trim());
  const isWholeLine = /^\{.*\}$|^\[.*\]$/.test(firstLine);
  if (head.startsWith('['))
    return isWholeLine && (secondLine.startsWith('[') || (isNamedAsLines && !/^\[\s*\{/.test(head)))
      ? 'lines'
      : 'beforeArray';
  if (/\}\s*\{/.test(firstLine) && secondLine === '') return 'values';
  return isWholeLine || (isNamedAsLines && firstLine !== '{') ? 'lines' : 'values';
}
