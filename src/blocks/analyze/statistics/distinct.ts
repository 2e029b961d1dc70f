/** HyperLogLog: the count of distinct values, with a standard error of 0.8%, in 16 KiB. */
const INDEX_BITS = 14;
const REGISTERS = 2 ** INDEX_BITS;

const double = new Float64Array(1);
const doubleWords = new Int32Array(double.buffer);

export class DistinctSketch {
  readonly registers = new Uint8Array(REGISTERS);

  add(value: string | number | bigint | boolean): void {
    // Two independent hashes: one picks the register and one gives the rank.
    let [first, second] = [0x811c9dc5 | 0, 0x1b873593];
    if (typeof value === 'number') {
      double[0] = value + 0;
      first = scramble(doubleWords[0] ^ scramble(doubleWords[1] ^ first));
      second = scramble(doubleWords[1] + scramble(doubleWords[0] + second));
    } else {
      const text = String(value);
      for (let index = 0; index < text.length; index++) {
        const code = text.charCodeAt(index);
        first = Math.imul(first ^ code, 0x01000193);
        second = Math.imul(((second << 5) | (second >>> 27)) ^ code, 0x27d4eb2d);
      }
    }
    const register = scramble(first) >>> (32 - INDEX_BITS);
    this.registers[register] = Math.max(this.registers[register], Math.clz32(scramble(second)) + 1);
  }

  merge(registers: Uint8Array): void {
    registers.forEach((rank, index) => (this.registers[index] = Math.max(this.registers[index], rank)));
  }

  estimate(): number {
    const empty = this.registers.filter((rank) => rank === 0).length;
    const raw = (0.7213 * REGISTERS * REGISTERS) / this.registers.reduce((total, rank) => total + 2 ** -rank, 0);
    // The harmonic mean is biased while many registers are empty, and counting those is then the better way.
    return Math.round(raw < 3 * REGISTERS && empty > 0 ? REGISTERS * Math.log(REGISTERS / empty) : raw);
  }
}

function scramble(hash: number): number {
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return hash ^ (hash >>> 16);
}
