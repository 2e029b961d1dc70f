// Turns the members of a sample into the values of a row.

import { imageFormatOf } from '../../formats/images/image.js';
import { parseExactJson } from '../../formats/json/exact-json.js';
import { soundFormatOf } from '../../formats/sound/sound.js';
import { decodeText, WESTERN } from '../../formats/text/text-encoding.js';
import { locate, RowError, TfshardError } from '../../support/errors.js';
import { narrowInteger } from '../../support/numbers.js';
import { type Row, setField } from '../../support/objects.js';
import { inspectSoundFile, soundFactsOf } from '../folders/media-survey.js';
import type { RowSink } from '../origin.js';
import { readArray } from './arrays.js';
import { jsonParser, type JsonRule } from './json-members.js';
import { isMedium, type MemberKind } from './member-kinds.js';

export interface Member {
  column: string;
  kind: MemberKind;
  /** Names it in messages. */
  label: string;
  /** Set where it is a file of its own. An image or a sound is then passed on as this. */
  path?: string;
  read(): Promise<Buffer>;
}

/** What the survey found that reading must know. It has no columns where a builder declares the features. */
export interface MemberRules {
  encoding?: string;
  columns: { name: string; json?: JsonRule; isText?: boolean; rateColumn?: string }[];
}

/** `007` is a code, as it is in a table. */
export function isIntegerText(text: string): boolean {
  return /^(0|-?[1-9]\d{0,17})$/.test(text.trim());
}

export function memberText(
  bytes: Buffer,
  { label }: Member,
  encoding: string | undefined,
  onGuess = (): void => {},
): string {
  try {
    return decodeText(bytes, label, encoding, onGuess);
  } catch (error) {
    throw error instanceof TfshardError ? new RowError(error.message, { hint: error.hint }) : error;
  }
}

export function rowReader(
  rules: MemberRules,
  sink: Pick<RowSink, 'note'>,
): (members: readonly Member[]) => Promise<Row> {
  const known = new Map(
    rules.columns.map((rule) => [rule.name, { ...rule, parse: rule.json && jsonParser(rule.json) }]),
  );
  const onGuess = (): void =>
    sink.note(`a text file is not UTF-8, and is read as ${WESTERN}; give --encoding if it is something else`);
  const valueOf = async (member: Member): Promise<unknown> => {
    const { kind, path, label } = member;
    if (isMedium(kind) && path !== undefined) return path;
    const bytes = await member.read();
    if (isMedium(kind)) return checkedMedium(bytes, member);
    if (kind === 'bytes') return bytes;
    const text = kind === 'array' ? '' : memberText(bytes, member, rules.encoding, onGuess);
    if (kind === 'text') return text;
    const { parse = parseExactJson, isText } = known.get(member.column) ?? {};
    if (kind === 'number') return !isText && isIntegerText(text) ? narrowInteger(BigInt(text.trim())) : text.trim();
    try {
      return kind === 'array' ? readArray(bytes) : parse(text);
    } catch (error) {
      throw locate(error, label);
    }
  };
  return async (members) => {
    const row: Row = {};
    for (const member of members) {
      setField(row, member.column, await valueOf(member));
      const rateColumn = known.get(member.column)?.rateColumn;
      if (rateColumn) row[rateColumn] = await rateOf(member);
    }
    return row;
  };
}

async function rateOf(member: Member): Promise<number | undefined> {
  return (member.path ? await inspectSoundFile(member.path) : soundFactsOf(await member.read()))?.sampleRate;
}

/** A feature would take bytes that are no file for pixels or samples. */
function checkedMedium(bytes: Buffer, { kind, label }: Member): Buffer {
  if (kind === 'image' ? imageFormatOf(bytes) : soundFormatOf(bytes)) return bytes;
  throw new RowError(`${label} is ${bytes.length === 0 ? 'empty' : `not an ${kind} file of a known format`}`, {
    hint: 'Replace or remove it, or set such rows aside with --on_error skip.',
  });
}
