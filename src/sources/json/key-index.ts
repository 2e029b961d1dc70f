import type { JsonTape } from '../../formats/json/tape.js';
import { areRangesEqual, viewOf } from '../../support/bytes.js';

/** Finds the place of an object's key among known keys. Rows mostly have their keys in one order, so a guess is tried first. */
export class KeyIndex {
  private readonly places = new Map<string, number>();
  /** Each key's bytes as they were first spelt. */
  private readonly spellings: (DataView | undefined)[] = [];

  constructor(keys: readonly string[] = []) {
    for (const key of keys) this.add(key);
  }

  add(key: string): void {
    if (!this.places.has(key)) this.places.set(key, this.spellings.push(undefined) - 1);
  }

  /** Returns -1 for a new key. */
  find(tape: JsonTape, token: number, guess: number): number {
    const start = tape.starts[token];
    const length = tape.ends[token] - start;
    for (let place = guess; place < guess + 3 && place < this.spellings.length; place++) {
      const spelling = this.spellings[place];
      if (spelling?.byteLength === length && areRangesEqual(tape.view, start, spelling, 0, length)) return place;
    }
    const place = this.places.get(tape.text(token)) ?? -1;
    if (place >= 0) this.spellings[place] ??= viewOf(Buffer.from(tape.bytes.subarray(start, start + length)));
    return place;
  }
}
