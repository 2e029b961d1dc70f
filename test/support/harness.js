import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  realpathSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { execa } from 'execa';
import { onTestFinished } from 'vitest';
import { build, openDataset } from '../../dist/bundle/index.js';
import { sha256 } from '../../dist/support/digest.js';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** A temporary folder holding these files, removed after the test. */
export function folderWith(files = {}) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'tfshard-test-')));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  writeFiles(folder, files);
  return folder;
}

/** Runs the command in a folder, with `data` there as the data directory. */
export function cli(cwd, args, env = {}) {
  return execa(process.execPath, [join(ROOT, 'bin/tfshard.js'), ...args], {
    cwd,
    reject: false,
    env: { TFDS_DATA_DIR: join(cwd, 'data'), ...env },
  });
}

/** The text of a builder module named `things`. */
export function builderModule(body, preamble = '') {
  return `import { defineBuilder, feature, source } from 'tfshard';\n${preamble}\nexport default defineBuilder({ name: 'things', version: '1.0.0', ${body} });`;
}

export async function rowsOf(path, split) {
  const rows = [];
  for await (const row of (await openDataset(path)).rows(split)) rows.push(row);
  return rows;
}

/** Builds in this process, and returns the result with its rows and its feature types by name. */
export async function built(target, options = {}) {
  const isBuilder = typeof target.splits === 'function';
  const [result] = await build(isBuilder ? { name: 'things', version: '1.0.0', ...target } : target, {
    dataDir: folderWith(),
    runner: 'local',
    ...options,
  });
  return {
    ...result,
    rows: await rowsOf(result.path, 'all'),
    types: Object.fromEntries(result.features.map(({ name, type }) => [name, type])),
  };
}

/** Builds one data file, or a folder of them, without code and in order. */
export function builtFrom(files, options = {}) {
  const names = Object.keys(files);
  const folder = folderWith(files);
  return built(names.length === 1 ? join(folder, names[0]) : folder, { disableShuffling: true, ...options });
}

export function hashesOf(folder) {
  const files = readdirSync(folder, { recursive: true }).filter((name) => statSync(join(folder, name)).isFile());
  return Object.fromEntries(files.map((name) => [name, sha256(readFileSync(join(folder, name)))]));
}

export function isAlive(pid) {
  try {
    process.kill(pid, 0);
    return process.platform !== 'linux' || !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'));
  } catch {
    return false;
  }
}

export const range = (count) => Array.from({ length: count }, (_, index) => index);

export function writeFiles(folder, files) {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
}

/** The text of each of these files, or undefined for one that has gone. */
export function textsIn(folder, names) {
  return Object.fromEntries(
    names.map((name) => [name, existsSync(join(folder, name)) ? readFileSync(join(folder, name), 'utf8') : undefined]),
  );
}

/** Calls a library function, and returns the rows that it wrote as JSON Lines, with its warnings. */
export async function outputOf(call, subject, options) {
  const [output, warnings] = [join(folderWith(), 'out.jsonl'), []];
  await call(subject, { backend: 'wasm', output, onWarning: (text) => warnings.push(text), ...options });
  return {
    warnings,
    rows: readFileSync(output, 'utf8')
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line)),
  };
}
