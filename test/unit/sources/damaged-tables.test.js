import { expect, test } from 'vitest';
import { seededRandom } from '../../../dist/support/random.js';
import { PACKED } from '../../../scripts/fuzz/formats.js';
import { builtFrom } from '../../support/harness.js';

test.each(PACKED)('damage inside $name, under sound checksums, gives rows or an error of ours', async (seed) => {
  const random = seededRandom('damage', seed.name);
  const below = (count) => Math.floor(random() * count);
  const foreign = [];
  for (let round = 0; round < 60; round++) {
    const name = Object.keys(seed.parts)[below(Object.keys(seed.parts).length)];
    const bytes = Buffer.from(seed.parts[name]);
    bytes[below(bytes.length)] = bytes[below(bytes.length)] + below(2);
    await builtFrom({ [seed.name]: seed.pack({ ...seed.parts, [name]: bytes }) }, seed.options).catch((error) => {
      if (!/^(Tfshard|Usage|Row)Error$/.test(error.name) || error.cause) foreign.push(error);
    });
  }
  expect(foreign).toEqual([]);
});
