// Joins the compiled modules into one file. Node takes a millisecond to load each module, in every worker.
import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { build } from 'esbuild';
import * as publicInterface from '../dist/index.js';

const inBundle = (name) => new URL(`../dist/bundle/${name}`, import.meta.url);

// Every process parses the whole bundle. Names and short lines are kept, for stack traces.
const common = {
  minifyWhitespace: true,
  lineLimit: 160,
  bundle: true,
  packages: 'external',
  platform: 'node',
  format: 'esm',
};

// Commands import their work only when they run, so help needs none of it.
const withoutWork = {
  name: 'without-work',
  setup: ({ onResolve }) =>
    onResolve({ filter: /./ }, ({ kind }) => (kind === 'dynamic-import' ? { external: true } : undefined)),
};
// Help needs only the lists of names in these modules, and not the code that stands behind each name.
const namesOnly = {
  name: 'names-only',
  setup: ({ onLoad }) =>
    onLoad(
      { filter: /(sources|formats).registry\.js$|parquet.codecs\.js$|datasets.serialize\.js$/ },
      async ({ path }) => {
        const lists = Object.entries(await import(pathToFileURL(path))).filter(([, value]) => Array.isArray(value));
        return { contents: lists.map(([name, list]) => `export const ${name} = ${JSON.stringify(list)};`).join('\n') };
      },
    ),
};
await build({
  ...common,
  entryPoints: ['dist/commands/main.js'],
  outfile: 'dist/bundle/help.js',
  plugins: [withoutWork, namesOnly],
});

const { metafile } = await build({
  ...common,
  entryPoints: ['dist/entries.js'],
  outfile: 'dist/bundle/tfshard.js',
  metafile: true,
});
// A single character beyond ASCII, which esbuild leaves in regular expressions, makes Node decode and parse all of it more slowly.
const escape = (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
writeFileSync(inBundle('tfshard.js'), readFileSync(inBundle('tfshard.js'), 'utf8').replace(/[\u0080-\uffff]/g, escape));
const { imports } = metafile.outputs['dist/bundle/tfshard.js'];
const eager = imports.find(({ path, kind }) => kind === 'import-statement' && !/^node:(?!https?$)/.test(path));
if (eager)
  throw new Error(`Every process would load ${eager.path}. Use import() or requireDependency where it is needed.`);

writeFileSync(inBundle('index.js'), `export { ${Object.keys(publicInterface).join(', ')} } from './tfshard.js';\n`);
// For code that names the bundle by its path, as the tests do.
writeFileSync(inBundle('index.d.ts'), `export * from '../index.js';\n`);
for (const [file, start] of Object.entries({
  'worker-main.js': 'startWorker',
  'engine-worker.js': 'startEngineWorker',
  'thread-main.js': 'startThread',
})) {
  writeFileSync(inBundle(file), `import { ${start} } from './tfshard.js';\nawait ${start}();\n`);
}
// The engines' drivers import each other's common parts, so they ship side by side.
for (const file of readdirSync('src/runners/engines', { recursive: true }).filter((name) => name.endsWith('.py')))
  cpSync(join('src/runners/engines', file), join('dist/python', basename(file)));
