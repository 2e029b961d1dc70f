/** Archives of tfshard and of users' modules, for workers that have only Node. */
import {
  cpSync,
  existsSync,
  mkdirSync,
  readFileSync,
  realpathSync,
  renameSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { withTemporaryFolder } from '../../storage/temporary.js';
import { digestOf, sha256 } from '../../support/digest.js';
import { cacheFolder, CODE_ROOT, INDEX_URL } from '../../support/installation.js';
import { SHIPPED_INDEX, SHIPPED_ROOT, type CompiledModule } from '../modules/user-module.js';

interface PackageJson {
  name: string;
  version?: string;
  dependencies?: Record<string, string>;
  optionalDependencies?: Record<string, string>;
  peerDependencies?: Record<string, string>;
}

/** Only a driver uses these. Workers find a native TensorFlow in their own cache. */
const DRIVER_ONLY = /^(esbuild|commander|ora|execa|node-api-headers|@types\/.*|@tensorflow\/tfjs-node|tfshard)$/;
const UNUSED_FILE = /\.(map|d\.[cm]?ts|md)$/;
/** tfjs comes in a dozen builds. */
const USED_OF_TFJS = /^(package\.json|dist|dist\/[^/]+\.(node\.js|wasm)|wasm-out.*)?$/;

/** These are gzipped tars. Under the usual ending, Spark's `addFile` would unpack them into every executor's folder. */
const ARCHIVE_ENDING = '.packed';

const readPackage = (folder: string): PackageJson =>
  JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8')) as PackageJson;

function dependenciesOf(
  folder: string,
  isWanted: (name: string) => boolean = () => true,
): [name: string, folder: string][] {
  const { dependencies, optionalDependencies, peerDependencies } = readPackage(folder);
  return Object.keys({ ...dependencies, ...optionalDependencies, ...peerDependencies })
    .filter(isWanted)
    .flatMap((name): [string, string][] => {
      for (let above = folder; above !== dirname(above); above = dirname(above)) {
        if (existsSync(join(above, 'node_modules', name, 'package.json')))
          return [[name, realpathSync(join(above, 'node_modules', name))]];
      }
      return [];
    });
}

/** Where each package and all that it needs goes: at the top, or inside its user where the name is taken. */
function layOut(roots: [name: string, folder: string][]): Map<string, string> {
  const places = new Map<string, string>();
  const queue = roots.map(([name, folder]) => ({ name, folder, parents: [''] }));
  for (const { name, folder, parents } of queue) {
    const seen = parents.map((parent) => places.get(join(parent, 'node_modules', name))).find(Boolean);
    if (seen === folder) continue;
    const place = join(seen ? parents[0] : '', 'node_modules', name);
    places.set(place, folder);
    for (const [inner, from] of dependenciesOf(folder, (needed) => !needed.startsWith('@types/')))
      queue.push({ name: inner, folder: from, parents: [place, ...(seen ? parents : [''])] });
  }
  return places;
}

function copyPackages(places: Map<string, string>, target: string): void {
  for (const [place, folder] of places) {
    const filter = (path: string): boolean => {
      const inner = relative(folder, path).replaceAll('\\', '/');
      return /@tensorflow[/\\]tfjs[^/\\]*$/.test(place)
        ? USED_OF_TFJS.test(inner)
        : inner !== 'node_modules' && !(UNUSED_FILE.test(inner) && statSync(path).isFile());
    };
    cpSync(folder, join(target, place), { recursive: true, dereference: true, filter });
  }
}

async function pack(file: string, fill: (folder: string) => void): Promise<string> {
  const { create } = await import('tar');
  await withTemporaryFolder((folder) => {
    fill(folder);
    mkdirSync(dirname(file), { recursive: true });
    create({ file: `${file}.${process.pid}`, cwd: folder, gzip: { level: 1 }, portable: true, sync: true }, ['.']);
  });
  renameSync(`${file}.${process.pid}`, file);
  return file;
}

/** Two archives to unpack in one folder. That of the dependencies is kept in the cache. */
export async function packInstallation(folder: string): Promise<string[]> {
  const root = fileURLToPath(new URL('..', CODE_ROOT));
  const own = new Set(Object.keys(readPackage(root).dependencies!));
  const places = layOut(dependenciesOf(realpathSync(root), (name) => own.has(name) && !DRIVER_ONLY.test(name)));
  const dependencies = join(
    cacheFolder(),
    'archives',
    `${digestOf([...places].map(([place, from]) => [place, readPackage(from).version])).slice(0, 16)}${ARCHIVE_ENDING}`,
  );
  if (!existsSync(dependencies)) await pack(dependencies, (target) => copyPackages(places, target));
  const code = join(
    folder,
    `${sha256(readFileSync(join(root, 'dist/bundle/tfshard.js'))).slice(0, 16)}${ARCHIVE_ENDING}`,
  );
  await pack(code, (target) =>
    ['package.json', 'dist/bundle'].forEach((name) =>
      cpSync(join(root, name), join(target, name), { recursive: true }),
    ),
  );
  return [dependencies, code];
}

/** The module with the packages that it imports, and with placeholders where it named this computer's paths. */
export function packModule({ compiled }: CompiledModule, file: string): Promise<string> {
  const folders = new Set<string>();
  const inPackage = /"((?:file:\/\/)?[^"\n]*node_modules[/\\]+(?:@[^/\\"]+[/\\]+)?[^/\\"]+)(?=[/\\][^"\n]*"\s*[);])/g;
  const code = readFileSync(compiled, 'utf8')
    .replaceAll(JSON.stringify(INDEX_URL.href), JSON.stringify(SHIPPED_INDEX))
    .replace(inPackage, (whole, spelt: string) => {
      const isUrl = spelt.startsWith('file:');
      const folder = isUrl ? fileURLToPath(spelt) : (JSON.parse(`"${spelt}"`) as string);
      if (!existsSync(join(folder, 'package.json'))) return whole;
      folders.add(folder);
      return `"${isUrl ? 'file://' : ''}${SHIPPED_ROOT}/node_modules/${readPackage(folder).name}`;
    });
  return pack(file, (target) => {
    copyPackages(layOut([...folders].map((folder) => [readPackage(folder).name, folder])), target);
    writeFileSync(join(target, 'module.mjs'), code);
  });
}
