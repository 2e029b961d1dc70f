import { dirname } from 'node:path';
import { exists, makeFolder, writeAll } from '../../storage/files.js';
import { absolutePath, displayPath, joinPath } from '../../storage/paths.js';
import { TfshardError, UsageError } from '../../support/errors.js';
import { show } from '../../support/text.js';
import { BUILDER_NAME_PATTERN } from '../define.js';

const builderCode = (name: string): string => `import { defineBuilder, feature, source } from 'tfshard';

export default defineBuilder({
  name: '${name}',
  version: '1.0.0',
  description: 'Short reviews, each with its sentiment.',
  features: {
    text: feature.text(),
    stars: feature.int32(),
    sentiment: feature.classLabel({ names: ['negative', 'positive'] }),
  },
  supervisedKeys: ['text', 'sentiment'],
  async splits({ download }) {
    // Any URL works here too, and download.andExtract unpacks archives.
    const table = await download(new URL('sample/reviews.csv', import.meta.url));
    return {
      train: source.csv(table).map((row) => ({ ...row, sentiment: Number(row.stars) > 2 ? 'positive' : 'negative' })),
    };
  },
});
`;

const testCode = (name: string): string => `import assert from 'node:assert/strict';
import { test } from 'node:test';
import { testBuilder } from 'tfshard';

test('${name} builds from its sample', async () => {
  // For a builder that downloads, add: downloads: { 'https://…': new URL('sample/…', import.meta.url) }
  const { rows } = await testBuilder(new URL('${name}.ts', import.meta.url), { splits: { train: 4 } });
  assert.equal(rows.train.find((row) => row.text === 'Would buy again')?.sentiment, 1);
});
`;

const SAMPLE = 'text,stars\nWould buy again,5\n"Late, and dented",1\nDoes the job,4\nStopped working in a week,2\n';

export async function scaffoldBuilder(name: string, parent: string): Promise<{ path: string; files: string[] }> {
  if (!BUILDER_NAME_PATTERN.test(name))
    throw new UsageError(`${show(name)} cannot name a dataset`, {
      hint: 'Use lower-case letters, digits and "_", starting with a letter.',
    });
  const path = joinPath(absolutePath(parent), name);
  if (await exists(path))
    throw new TfshardError(`${displayPath(path)} already exists`, { hint: 'Choose another name or --dir.' });
  const contents = [
    [`${name}.ts`, builderCode(name)],
    [`${name}.test.ts`, testCode(name)],
    ['sample/reviews.csv', SAMPLE],
  ];
  for (const [file, content] of contents) {
    await makeFolder(dirname(joinPath(path, file)));
    await writeAll(joinPath(path, file), content);
  }
  return { path, files: contents.map(([file]) => joinPath(path, file)) };
}
