/** Tells LIBSVM from other text by a file's first bytes. */
import { DECIMAL } from '../../features/values/scalars.js';
import { KIB } from '../../support/numbers.js';

const PAIR = /^(0|[1-9]\d*):(.+)$/;
const CLOCK_TIME = /^\d{1,2}:[0-5]\d(\.\d+)?$/;

/** Every line must be a label and pairs with rising indices. Some line must have two pairs, and not all may read as times. */
export function startsLikeLibsvm(head: Buffer): boolean {
  const text = head.toString('latin1').replace(/^\xef\xbb\xbf/, '');
  // A long head may end anywhere in its last word.
  const whole =
    head.length < KIB ? text : text.slice(0, Math.max(...[...' \t\n'].map((gap) => text.lastIndexOf(gap)), 0));
  let [hasLabel, hasVector, isAllTimes] = [false, false, true];
  for (const line of whole.split(/[\r\n]+/)) {
    const words = line.split('#')[0].split(/[ \t]/).filter(Boolean);
    if (words[0]?.split(',').every((label) => DECIMAL.test(label))) hasLabel = words.shift() !== undefined;
    if (/^qid:-?\d+$/.test(words[0] ?? '')) words.shift();
    let previous = -1;
    for (const word of words) {
      const [, index, value] = PAIR.exec(word) ?? [];
      if (!(Number(index) > previous && (DECIMAL.test(value) || /^-?(nan|inf)$/i.test(value)))) return false;
      previous = Number(index);
      isAllTimes &&= CLOCK_TIME.test(word);
    }
    hasVector ||= words.length > 1;
  }
  return hasLabel && hasVector && !isAllTimes;
}
