import { sum } from '../../../support/numbers.js';
import { formatCount, plural } from '../../../support/text.js';
import type { TextLimit } from './text-limit.js';

/** What became of the texts of one task. */
export interface TextTally {
  rows: number;
  cut: number;
  missing: number;
  limit?: TextLimit;
}

export interface TextCounts {
  /** The rows whose text had more than `maxLength` tokens. */
  cut: number;
  /** The rows without a text, whose outputs are null. */
  missing: number;
  maxLength?: number;
}

/** Adds up the tasks' tallies, and warns of what was cut or missing. */
export function countTexts(tallies: readonly TextTally[], warn: (message: string) => void = () => {}): TextCounts {
  const [rows, cut, missing] = (['rows', 'cut', 'missing'] as const).map((key) => sum(tallies.map((own) => own[key])));
  const [{ limit }] = tallies;
  if (limit && cut > 0) {
    const { maxLength, origin, most = Infinity } = limit;
    const more = most > maxLength && origin !== '--max_length' && most < Infinity;
    warn(
      `${formatCount(cut)} of ${plural(rows - missing, 'text')} ${cut === 1 ? 'was' : 'were'} cut to ${maxLength} tokens, the limit in ${origin}${more ? `; --max_length allows up to ${most}` : ''}`,
    );
  }
  if (missing > 0) warn(`${plural(missing, 'row')} had no text, and got null outputs`);
  return { cut, missing, maxLength: limit?.maxLength };
}
