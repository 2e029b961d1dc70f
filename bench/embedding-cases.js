import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { output, prepared, python, tfshard, work } from './context.js';

const [STEPS, BATCH_SIZE, ITEMS] = [100, 1024, 1e6];

function writeScores(path) {
  let state = 1;
  const row = () => {
    const item = (state = (state * 48271) % 2147483647) % ITEMS;
    return `${item},${item % 5}\n`;
  };
  writeFileSync(path, `item,score\n${Array.from({ length: STEPS * BATCH_SIZE }, row).join('')}`);
  return path;
}

export const EMBEDDING_CASES = {
  async embedding(compare) {
    const dataset = await prepared(writeScores(join(work, 'scores.csv')));
    const flags = ['--dataset', dataset, '--model_dir', output, '--batch_size', BATCH_SIZE, '--backend', 'native'];
    await compare({
      'Keras, 1M by 32': python('bench/embedding_jobs.py', dataset, output),
      'tfshard train': tfshard('train', 'bench/embedding.ts', ...flags),
    });
  },
};
