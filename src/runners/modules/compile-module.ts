import { readFileSync, writeFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { dirname, extname, isAbsolute, join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import type * as Esbuild from 'esbuild';
import { exists } from '../../storage/files.js';
import { withLocalFile } from '../../storage/folders.js';
import { absolutePath, displayPath, schemeOf, type PathLike } from '../../storage/paths.js';
import { newTemporaryFolder, removeTemporaryFolder } from '../../storage/temporary.js';
import { digestOf, sha256 } from '../../support/digest.js';
import { TfshardError } from '../../support/errors.js';
import { changeHost } from '../../support/host.js';
import { INDEX_URL, requireDependency } from '../../support/installation.js';
import { packagesOf, variablesNamedIn } from './module-facts.js';
import type { CompiledModule } from './user-module.js';

export const MODULE_EXTENSIONS = ['.ts', '.mts', '.cts', '.js', '.mjs', '.cjs'];

/**
 * Bundles users' modules with the sibling files that they import. Packages stay where they are installed,
 * and `tfshard` always means the running installation.
 */
export class ModuleCompiler {
  private folder: string | undefined;
  private count = 0;

  /** A `script`, such as a test, is run for its effects and needs no default export. */
  async compile(source: string, kind: 'definition' | 'script' = 'definition'): Promise<CompiledModule> {
    const esbuild = loadEsbuild();
    this.folder ??= newTemporaryFolder();
    const compiled = join(this.folder, `module-${this.count++}.mjs`);
    const sourceUrl = JSON.stringify(pathToFileURL(source).href);
    const entry = `${kind === 'script' ? 'import' : 'export { default } from'} ${JSON.stringify(source)};`;
    const result = await esbuild
      .build({
        stdin: { contents: entry, resolveDir: process.cwd() },
        absWorkingDir: process.cwd(),
        outfile: compiled,
        bundle: true,
        write: false,
        metafile: true,
        format: 'esm',
        platform: 'node',
        target: `node${process.versions.node}`,
        conditions: [],
        sourcemap: 'inline',
        sourcesContent: false,
        logLevel: 'silent',
        banner: {
          js: `import { createRequire as __createRequire } from 'node:module'; const require = __createRequire(${sourceUrl});`,
        },
        plugins: [keepPackagesOutside, keepOwnLocation(esbuild)],
      })
      .catch((error: unknown) => {
        throw compileError(source, error);
      });
    writeFileSync(compiled, result.outputFiles[0].contents);
    const inputs = Object.keys(result.metafile.inputs).filter((path) => !/^(<stdin>|\(disabled\)|data:)|\*/.test(path));
    const imports = Object.values(result.metafile.outputs).flatMap((output) => output.imports.map(({ path }) => path));
    return {
      source,
      compiled,
      codeDigest: digestOf(inputs.map((path) => sha256(readFileSync(path))).sort()),
      variables: variablesNamedIn(result.outputFiles[0].text),
      packages: await packagesOf(imports),
    };
  }

  dispose(): void {
    if (this.folder !== undefined) removeTemporaryFolder(this.folder);
    this.folder = undefined;
  }
}

/** esbuild keeps a child process, which is ours to stop unless the host loaded esbuild before we did. */
let isOwnEsbuild: boolean | undefined;

function loadEsbuild(): typeof Esbuild {
  isOwnEsbuild ??= !requireDependency.cache[requireDependency.resolve('esbuild')];
  const esbuild = requireDependency('esbuild') as typeof Esbuild;
  if (isOwnEsbuild) changeHost('esbuild', () => () => void esbuild.stop());
  return esbuild;
}

/** Compiles one module for as long as `work` runs. One in an object store can import no sibling. */
export async function withCompiledModule<Result>(
  modulePath: PathLike,
  work: (module: CompiledModule) => Promise<Result>,
): Promise<Result> {
  const path = absolutePath(modulePath);
  if (!(await exists(path))) throw new TfshardError(`${displayPath(path)} does not exist`);
  if (schemeOf(path)) return withLocalFile(path, (copy) => withCompiledModule(copy, work));
  const compiler = new ModuleCompiler();
  try {
    return await work(await compiler.compile(path));
  } finally {
    compiler.dispose();
  }
}

/** A compiled module as source that any installation can compile again. Other packages must stay where they are. */
export function portableCode({ compiled }: CompiledModule): string {
  const withoutBanner = readFileSync(compiled, 'utf8').replace(/^.*\n/, '');
  return withoutBanner
    .replaceAll(JSON.stringify(INDEX_URL.href), '"tfshard"')
    .replace(/\/\/# sourceMappingURL=data:\S*\n$/, '');
}

const keepPackagesOutside: Esbuild.Plugin = {
  name: 'keep-packages-outside',
  setup(build) {
    build.onResolve({ filter: /^[^./]/ }, async ({ path, kind, resolveDir, importer, pluginData }) => {
      if (pluginData === 'resolving' || isAbsolute(path) || isBuiltin(path)) return undefined;
      if (/^file:.*\/node_modules\//.test(path)) return { path, external: true };
      const isRequire = kind === 'require-call';
      if (path === 'tfshard' && isRequire)
        return { errors: [{ text: `tfshard is an ES module: use import { … } from 'tfshard'` }] };
      if (path === 'tfshard') return { path: INDEX_URL.href, external: true };
      const found = await build.resolve(path, { kind, resolveDir, importer, pluginData: 'resolving' });
      if (found.errors.length > 0 || found.external || !/[/\\]node_modules[/\\].*(?<!\.[cm]?ts)$/.test(found.path))
        return undefined;
      return { path: isRequire ? found.path : pathToFileURL(found.path).href, external: true };
    });
  },
};

/** In the bundle, each file still learns its own place from `import.meta` and `__dirname`. */
function keepOwnLocation(esbuild: typeof Esbuild): Esbuild.Plugin {
  return {
    name: 'keep-own-location',
    setup(build) {
      build.onLoad({ filter: /\.[cm]?[jt]s$/ }, async ({ path }) => {
        const text = readFileSync(path, 'utf8');
        if (!/import\.meta|__dirname|__filename/.test(text)) return undefined;
        const [file, folder, url] = [path, dirname(path), pathToFileURL(path).href].map((value) =>
          JSON.stringify(value),
        );
        const { code } = await esbuild.transform(text, {
          loader: extname(path).endsWith('ts') ? 'ts' : 'js',
          sourcefile: path,
          sourcemap: 'inline',
          define: {
            'import.meta.url': url,
            'import.meta.filename': file,
            'import.meta.dirname': folder,
            __filename: file,
            __dirname: folder,
          },
        });
        return { contents: code, loader: 'js' };
      });
    },
  };
}

function compileError(source: string, error: unknown): unknown {
  const first = (error as Partial<Esbuild.BuildFailure>).errors?.[0];
  if (!first) return error;
  const { text, location } = first;
  if (location?.file === '<stdin>' && text.startsWith('No matching export')) {
    return new TfshardError(`${displayPath(source)} has no default export`, {
      hint: 'Export the definition, as in: export default defineBuilder({ … }).',
    });
  }
  const isInFile = location !== null && location.file !== '<stdin>';
  const place = isInFile
    ? `${displayPath(resolve(location.file))}:${location.line}:${location.column + 1}`
    : displayPath(source);
  return new TfshardError(`${place}: ${text}`, {
    hint: text.startsWith('Could not resolve')
      ? 'Check the spelling, or install the package beside the module.'
      : undefined,
  });
}
