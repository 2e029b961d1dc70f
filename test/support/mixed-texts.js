import { readFileSync } from 'node:fs';

const WORDS = readFileSync(new URL('../../LICENSE', import.meta.url), 'utf8').match(/[A-Za-z]+[.,]?/g);
const RARE_WORDS = ['Zoë', 'naïve', 'São Paulo', '北京', '東京タワー', 'Ελλάδα', '🍜', '👩‍🔬', '3.14', 'x_y-z'];

/** English with some other scripts. Most texts have a sentence or two, and one in twenty has over 150 words. */
export function mixedTexts(count, medianWords = 25) {
  let state = 1;
  const random = () => (state = (state * 48271) % 2147483647) / 2147483647;
  const normal = () => Math.sqrt(-2 * Math.log(random())) * Math.cos(2 * Math.PI * random());
  return Array.from({ length: count }, () => {
    const [start, length] = [Math.floor(random() * WORDS.length), Math.ceil(medianWords * Math.exp(1.1 * normal()))];
    const wordAt = (index) =>
      random() < 0.02 ? RARE_WORDS[Math.floor(random() * RARE_WORDS.length)] : WORDS[(start + index) % WORDS.length];
    return Array.from({ length }, (_, index) => wordAt(index)).join(' ');
  });
}

/** JSON Lines with an `id` and a `body`. */
export const corpusOf = (texts) => texts.map((body, id) => `${JSON.stringify({ id, body })}\n`).join('');
