import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { findModel } from '../dist/blocks/foreign/model-files.js';
import { setupOnnx } from '../dist/blocks/foreign/onnx/setup.js';
import { corpusOf, mixedTexts } from '../test/support/mixed-texts.js';
import { output, prepared, python, tfshard, work } from './context.js';

const MODEL = 'hf://Xenova/all-MiniLM-L6-v2';

export const ONNX_CASES = {
  async embed(compare) {
    const [corpus, dataDir] = [join(work, 'corpus.jsonl'), join(work, 'data')];
    writeFileSync(corpus, corpusOf(mixedTexts(2000)));
    await setupOnnx({});
    const [{ folder }, dataset] = [await findModel(MODEL, { dataDir }), await prepared(corpus)];
    const script = (batchSize) => python('bench/embed_texts.py', folder, corpus, String(batchSize), output);
    const flags = '--feed text=body --pool mean --normalize --keep id'.split(' ');
    await compare({
      'onnxruntime and tokenizers, by length in batches of 32': script(32),
      'the same in batches of 8': script(8),
      'tfshard predict': tfshard(
        ...['predict', MODEL, '--dataset', dataset, '--data_dir', dataDir, ...flags],
        ...['--output', join(output, 'vectors.parquet')],
      ),
    });
  },
};
