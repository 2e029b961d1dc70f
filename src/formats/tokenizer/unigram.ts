import { TfshardError } from '../../support/errors.js';
import { show } from '../../support/text.js';
import type { ModelJson } from './description.js';
import type { WordModel } from './word-models.js';

/** How much worse than the rarest piece an unknown character scores. */
const UNKNOWN_PENALTY = 10;

/** Cuts a word into the pieces whose scores sum highest. The library's own breaks ties otherwise, and has no byte fallback. */
export function unigramModel(json: ModelJson): WordModel {
  const pieces = json.vocab as [string, number][];
  const vocabulary = new Map<string, number>();
  const scores = new Float64Array(pieces.length);
  /** By a piece's first code unit. */
  const longest = new Uint16Array(0x10000);
  pieces.forEach(([piece, score], id) => {
    vocabulary.set(piece, id);
    scores[id] = score;
    longest[piece.charCodeAt(0)] = Math.max(longest[piece.charCodeAt(0)], piece.length);
  });
  const unknownScore = scores.reduce((least, score) => Math.min(least, score), Infinity) - UNKNOWN_PENALTY;
  const unknownId = json.unk_id ?? -1;

  /** For each place in the word, the last piece of the best way to get there. */
  const bestWays = (word: string): { starts: Int32Array; ids: Int32Array } => {
    const totals = new Float64Array(word.length + 1).fill(-Infinity, 1);
    const [starts, ids] = [new Int32Array(totals.length), new Int32Array(totals.length)];
    const offer = (start: number, end: number, id: number, score: number): void => {
      if (totals[start] + score <= totals[end]) return;
      totals[end] = totals[start] + score;
      starts[end] = start;
      ids[end] = id;
    };
    for (let start = 0, next; start < word.length; start = next) {
      next = start + (word.codePointAt(start)! > 0xffff ? 2 : 1);
      const last = Math.max(next, Math.min(word.length, start + longest[word.charCodeAt(start)]));
      for (let end = next; end <= last; end++) {
        const id = vocabulary.get(word.slice(start, end));
        if (id !== undefined) offer(start, end, id, scores[id]);
        else if (end === next) offer(start, end, unknownId, unknownScore);
      }
    }
    return { starts, ids };
  };

  const idsOfUnknown = (text: string): number[] => {
    if (unknownId < 0) throw new TfshardError(`the tokenizer has no piece for ${show(text)}, and no unknown token`);
    if (vocabulary.has(text) || !json.byte_fallback) return [vocabulary.get(text) ?? unknownId];
    const names = Array.from(Buffer.from(text), (byte) => `<0x${byte.toString(16).toUpperCase().padStart(2, '0')}>`);
    return names.every((name) => vocabulary.has(name)) ? names.map((name) => vocabulary.get(name)!) : [unknownId];
  };

  const encode = (word: string): number[] => {
    const { starts, ids } = bestWays(word);
    const backwards: (number | number[])[] = [];
    for (let end = word.length, start; end > 0; end = start) {
      start = starts[end];
      while (ids[end] === unknownId && start > 0 && ids[start] === unknownId) start = starts[start];
      backwards.push(ids[end] === unknownId ? idsOfUnknown(word.slice(start, end)) : ids[end]);
    }
    return backwards.reverse().flat();
  };
  return { vocabulary, encode };
}
