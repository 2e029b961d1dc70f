// Runs every `sh` block of the manual, and type-checks every whole module in it. `console` blocks need a cluster, or are npm's.
import { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { execa } from 'execa';
import { expect, test } from 'vitest';
import { encodePng } from '../../dist/formats/images/png.js';
import { cli, folderWith, ROOT } from '../support/harness.js';

const PAGES = ['README.md', ...readdirSync(join(ROOT, 'docs')).map((name) => `docs/${name}`)];
const textOf = (page) => readFileSync(join(ROOT, page), 'utf8');
const blocksOf = (page, language) =>
  [...textOf(page).matchAll(new RegExp(`^\`\`\`${language}\\n([^]*?)^\`\`\``, 'gm'))].map(([, block]) => block);
const wordsOf = (line) =>
  line
    .replace(/ +#.*/, '')
    .match(/'[^']*'|\S+/g)
    .map((word) => word.replaceAll(`'`, ''));

test.each(PAGES.filter((page) => blocksOf(page, 'sh').length > 0))('the commands of %s work', async (page) => {
  const folder = folderWith({
    'logs/a.jsonl.gz': gzipSync('{"n":1}'),
    'photos/cat/a.png': encodePng({ data: new Uint8Array(3), height: 1, width: 1, channels: 3 }),
  });
  for (const name of ['fixtures', 'examples']) symlinkSync(join(ROOT, name), join(folder, name));
  for (const line of blocksOf(page, 'sh').join('').trim().split('\n')) {
    const [program, ...args] = wordsOf(line);
    const { exitCode, stderr } = await cli(folder, args);
    expect([program, exitCode], `${line}\n${stderr}`).toEqual(['tfshard', 0]);
  }
});

test('the modules in the manual pass the type checker', async () => {
  const folder = folderWith({ 'package.json': '{"type":"module"}' });
  const modules = PAGES.flatMap((page) => blocksOf(page, 'ts'));
  modules.forEach((code, index) => writeFileSync(join(folder, `${index}.ts`), code));
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(ROOT, join(folder, 'node_modules/tfshard'));
  const args = [
    join(ROOT, 'node_modules/typescript/bin/tsc'),
    ...'--noEmit --strict --skipLibCheck --module nodenext --target es2022'.split(' '),
    ...modules.map((_, index) => `${index}.ts`),
  ];
  expect((await execa(process.execPath, args, { cwd: folder, reject: false })).stdout).toBe('');
});

test('every link leads somewhere, every flag in a cluster command exists, and every help has an example', async () => {
  for (const page of PAGES)
    for (const [, target] of textOf(page).matchAll(/\]\((?!https:)([^)#]+)/g))
      expect(readdirSync(dirname(join(ROOT, dirname(page), target)))).toContain(target.split('/').at(-1));
  const commands = [...(await cli(ROOT, ['--help'])).stdout.matchAll(/^ {2}([a-z]+) \[options\]/gm)].map(
    ([, name]) => name,
  );
  const helps = Object.fromEntries(
    await Promise.all(commands.map(async (name) => [name, (await cli(ROOT, [name, '--help'])).stdout])),
  );
  for (const name of commands) expect(helps[name]).toMatch(new RegExp(`Examples?:\\n {2}tfshard ${name}`));
  for (const [, , name, ...words] of blocksOf('docs/clusters.md', 'console').join('').trim().split('\n').map(wordsOf)) {
    for (const flag of words.filter((word) => /^--\w+(=|$)/.test(word)))
      expect(helps[name]).toContain(flag.split('=')[0]);
  }
});
