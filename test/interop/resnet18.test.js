import { copyFileSync, mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { expect, test } from 'vitest';
import { predict, train } from '../../dist/bundle/index.js';
import { peerProgram } from '../../scripts/python.js';
import { folderWith, outputOf, ROOT } from '../support/harness.js';
import { HUB_DATA_DIR } from '../support/hub-files.js';
import { distance } from '../support/models.js';

const { logits } = JSON.parse(readFileSync(join(ROOT, 'fixtures/resnet18-logits.json')));
const WHERE_SKLEARN_IS = `import importlib.util as u; print(u.find_spec('sklearn').submodule_search_locations[0])`;

test(`the ResNet-18 example gives timm's logits for JPEG photographs`, async () => {
  const { stdout: sklearn } = await execa(peerProgram(), ['-c', WHERE_SKLEARN_IS]);
  const [photos, modelDir, warnings] = [folderWith(), folderWith(), []];
  for (const name of Object.keys(logits)) {
    mkdirSync(join(photos, name.slice(0, -4)));
    copyFileSync(join(sklearn, 'datasets/images', name), join(photos, name.slice(0, -4), name));
  }
  const common = { input: photos, dataDir: HUB_DATA_DIR, backend: 'native' };
  await train(join(ROOT, 'examples/models/resnet18.ts'), {
    ...common,
    modelDir,
    config: { imagenetHead: true, freeze: true, lr: 0 },
    onWarning: (text) => warnings.push(text),
  });
  expect(warnings.join()).toContain(
    '102 of 102 weights loaded; unused in the file: *.num_batches_tracked (20 counters)',
  );
  const { rows } = await outputOf(predict, modelDir, common);
  const difference = distance(
    rows.flatMap(({ prediction }) => prediction),
    Object.values(logits).flat(),
  );
  expect(difference).toBeLessThan(1e-3);
});
