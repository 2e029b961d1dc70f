import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { execa } from 'execa';
import { expect, test } from 'vitest';
import { analyze, feature } from '../../dist/bundle/index.js';
import { movielensFolder } from '../../scripts/real-data.js';
import { built, folderWith, range, ROOT } from '../support/harness.js';
import { datasetOf } from '../support/models.js';
import { python } from '../support/peers.js';

test('the statistics and vocabularies of MovieLens 100K agree with pandas', async () => {
  const { path } = await built(join(ROOT, 'examples/movielens_ratings'), {
    manualDir: movielensFolder(),
    fileFormat: 'parquet',
  });
  const expected = await python(
    'describe_table',
    join(
      path,
      readdirSync(path).find((name) => name.includes('.parquet-')),
    ),
  );
  const [{ features }] = (await analyze(path, { numProcesses: 2 })).splits;
  expect(features.map(({ name }) => name)).toEqual(Object.keys(expected));
  for (const { name, distinct, frequent, approximate, min, max, mean, deviation, quantiles } of features) {
    const theirs = expected[name];
    expect([distinct, frequent, approximate, min, max]).toEqual([
      theirs.distinct,
      theirs.vocabulary.slice(0, 10),
      [],
      theirs.min,
      theirs.max,
    ]);
    expect((await analyze(path, { vocabulary: name })).vocabulary).toEqual(theirs.vocabulary);
    if (theirs.mean === undefined) continue;
    const wanted = [theirs.mean, theirs.deviation, ...theirs.quantiles];
    [mean, deviation, ...Object.values(quantiles)].forEach((value, index) =>
      expect(Math.abs(value / wanted[index] - 1)).toBeLessThan(1e-9),
    );
  }
});

test('in Chromium the page has its histograms and images, and markup in names and values is text', async () => {
  const [hostile, name] = [`"><script>document.title='run'</script><img src=x>`, '<b>bold'];
  const rows = range(30).map((n) => ({ [name]: hostile, size: n / 7, label: 0, image: new Uint8Array(16).fill(n) }));
  const features = {
    [name]: feature.text(),
    size: feature.float64(),
    label: feature.classLabel({ names: [hostile] }),
    image: feature.image({ shape: [4, 4, 1] }),
  };
  const folder = folderWith({
    'probe.html': `<iframe src="page.html" onload="const page = this.contentDocument, count = (selector) => page.querySelectorAll(selector).length;
      document.body.textContent = encodeURIComponent(JSON.stringify({ title: page.title, text: page.body.innerText, injected: count('script, b'),
        bars: count('rect'), widths: [...page.images].map((image) => image.naturalWidth) }))"></iframe>`,
  });
  await analyze(await datasetOf(rows, features), { html: join(folder, 'page.html') });
  const offline = [
    '--disable-background-networking',
    '--disable-component-update',
    '--host-resolver-rules=MAP * ~NOTFOUND',
  ];
  const flags = [
    '--headless',
    '--no-sandbox',
    '--allow-file-access-from-files',
    `--user-data-dir=${join(folder, 'profile')}`,
    '--dump-dom',
  ];
  const { stdout } = await execa('unshare', [
    '-n',
    'chromium',
    ...flags,
    ...offline,
    pathToFileURL(join(folder, 'probe.html')).href,
  ]);
  const { text, ...seen } = JSON.parse(decodeURIComponent(/<body>([^<]*)/.exec(stdout)[1]));
  expect(seen).toEqual({ title: 'rows:1.0.0', injected: 0, bars: 20, widths: range(24).map(() => 4) });
  expect([text.includes(hostile), text.includes(name)]).toEqual([true, true]);
});
