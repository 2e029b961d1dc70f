import { expect, test, vi } from 'vitest';
// The spy is on a module, which the bundle does not use.
import { build, feature, source } from '../../../dist/index.js';
import { SpillBuffer } from '../../../dist/writing/sort/spill-buffer.js';
import { folderWith, range, rowsOf } from '../../support/harness.js';

test('a generator is paused while rows are spilled, and the buffer keeps to its budget', async () => {
  vi.stubEnv('TFSHARD_BUFFER_MB', '1');
  const { spill } = SpillBuffer.prototype;
  let [made, peak, madeWhileSpilling] = [0, 0, 0];
  vi.spyOn(SpillBuffer.prototype, 'spill').mockImplementation(async function () {
    const before = made;
    peak = Math.max(peak, this.entries.length);
    await new Promise((resolve) => setTimeout(resolve, 5));
    await spill.call(this);
    madeWhileSpilling += made - before;
  });
  const reused = Buffer.alloc(1024);
  const train = source.generate(function* () {
    for (; made < 20_000; made++) yield [made, { n: made, filler: reused.fill(made) }];
  });
  const features = { n: feature.int64(), filler: feature.bytes() };
  const builder = { name: 'things', version: '1.0.0', features, disableShuffling: true, splits: () => ({ train }) };
  const [{ path }] = await build(builder, { dataDir: folderWith() });
  const rows = await rowsOf(path);
  expect(rows.map(({ n, filler }) => [n, filler[9]])).toEqual(range(20_000).map((n) => [n, n % 256]));
  expect([madeWhileSpilling, peak > 2 ** 19, peak <= 2 ** 20]).toEqual([0, true, true]);
});
