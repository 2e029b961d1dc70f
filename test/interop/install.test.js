import { cpSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { execa } from 'execa';
import { expect, test } from 'vitest';
import { builderModule, folderWith, ROOT } from '../support/harness.js';

// The install script of tfjs-node would fetch a library from outside the registry. A closed port makes it fail, as it does offline.
process.env.TFJS_NODE_CDN_STORAGE = 'http://127.0.0.1:1/';

/** A repository of the working tree as git would see it, with nothing installed or compiled. */
async function bareClone() {
  const clone = folderWith();
  const { stdout } = await execa('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], {
    cwd: ROOT,
  });
  for (const file of stdout.split('\0').filter(Boolean)) cpSync(join(ROOT, file), join(clone, file));
  for (const args of [
    ['init', '-q'],
    ['add', '.'],
    ['-c', 'user.name=test', '-c', 'user.email=test@example.org', 'commit', '-qm', 'test'],
  ])
    await execa('git', args, { cwd: clone });
  return clone;
}

const PACKAGES = {
  async tarball(clone) {
    await execa('npm', ['pack'], { cwd: clone });
    return join(
      clone,
      readdirSync(clone).find((name) => name.endsWith('.tgz')),
    );
  },
  git: async (clone) => `git+${pathToFileURL(clone)}`,
};

test.each(Object.keys(PACKAGES))(
  'installed from a %s, it builds a module that lies elsewhere, and its types check',
  async (kind) => {
    const builder = builderModule(
      `features: { n: feature.int64() }, splits: () => ({ train: source.from([{ n: 7 }]) })`,
    );
    const [project, elsewhere] = [
      folderWith({ 'package.json': '{"type":"module"}', 'typed.ts': builder }),
      folderWith({ 'b.ts': builder }),
    ];
    await execa('npm', ['install', await PACKAGES[kind](await bareClone())], { cwd: project });
    const tfshard = (...args) =>
      execa(join(project, 'node_modules/.bin/tfshard'), [...args, '--data_dir', 'data'], { cwd: elsewhere });
    await tfshard('build', 'b.ts', '--num_processes', '2');
    expect((await tfshard('cat', 'things')).stdout).toBe('{"n":7}');
    const compiler = join(ROOT, 'node_modules/typescript/bin/tsc');
    expect(
      (
        await execa(
          process.execPath,
          [compiler, '--noEmit', '--strict', '--skipLibCheck', '--module', 'nodenext', 'typed.ts'],
          {
            cwd: project,
            reject: false,
          },
        )
      ).stdout,
    ).toBe('');
  },
);

test('npm start works on a bare clone', async () => {
  expect((await execa('npm', ['start'], { cwd: await bareClone() })).stdout).toContain('the first 3 of 344 rows');
});
