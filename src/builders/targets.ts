/** Turns the arguments of `build` into builders and configs. */
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { basename, dirname, extname, join } from 'node:path';
import { versionMatches } from '../datasets/names.js';
import { MODULE_EXTENSIONS, type ModuleCompiler } from '../runners/modules/compile-module.js';
import { absolutePath, displayPath, schemeOf, type PathLike } from '../storage/paths.js';
import { digestOf } from '../support/digest.js';
import { TfshardError, UsageError } from '../support/errors.js';
import { flagName } from '../support/options.js';
import { listOf, plural, show } from '../support/text.js';
import { checkBuilder, checkConfig, type Builder } from './define.js';
import type { Discovery } from './from-files/discovery/description.js';
import { discover } from './from-files/discovery/discover.js';
import { fileOptionsOf } from './from-files/file-options.js';
import { filesBuilder } from './from-files/files-builder.js';
import { loadBuilderModule, resolveConfig, type BuilderRef, type ConfigRef } from './job.js';
import type { BuildSettings } from './options.js';

/** A builder's path or name, a data file, folder, archive, glob, URL or pipe, or a builder itself. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any
export type BuildTarget = PathLike | Builder<any, any>;

/** One version of one config: what a single build makes. */
export interface Variant {
  builder: Builder;
  ref: BuilderRef;
  config: ConfigRef;
  codeDigest: string;
  checksumsFile?: string;
  discovery?: Discovery;
}

type Loaded = Omit<Variant, 'config'>;

export async function resolveTargets(
  targets: readonly BuildTarget[],
  settings: BuildSettings,
  compiler: ModuleCompiler,
): Promise<Variant[]> {
  const load = async (path: string): Promise<Loaded> => {
    const module = await compiler.compile(path);
    return {
      builder: await loadBuilderModule(module),
      ref: { kind: 'module', module },
      codeDigest: module.codeDigest,
      checksumsFile: join(dirname(path), 'checksums.tsv'),
    };
  };
  const imported: Loaded[] = [];
  for (const given of settings.imports ?? [])
    for (const path of modulesAt(absolutePath(given), '--imports')) imported.push(await load(path));

  const variants: Variant[] = [];
  const dataPaths: string[] = [];
  if (targets.length === 0 && settings.splits) {
    dataPaths.push(...globbedPaths(settings.splits));
  } else if (targets.length === 0) {
    const all =
      imported.length > 0
        ? imported
        : await Promise.all(
            modulesAt(process.cwd(), 'build with no target', settings.excludeDatasets !== undefined).map(load),
          );
    variants.push(...all.flatMap((loaded) => variantsOf(loaded, settings)));
  }
  for (const target of targets) {
    if (typeof target !== 'string' && !(target instanceof URL)) {
      const builder = checkBuilder(target);
      variants.push(
        ...variantsOf(
          { builder, ref: { kind: 'object' }, codeDigest: digestOf([builder.splits.toString(), builder.features]) },
          settings,
        ),
      );
      continue;
    }
    const found = readings(String(target))
      .map((reading) => ({
        ...reading,
        module: findModule(absolutePath(reading.base)),
        known: imported.find(({ builder }) => builder.name === reading.base),
      }))
      .find(({ module, known }) => module ?? known);
    if (found)
      variants.push(...variantsOf(found.known ?? (await load(found.module!)), settings, found.config, found.version));
    else dataPaths.push(absolutePath(target));
  }

  const fileOptions = fileOptionsOf(settings);
  const [fileOption] = Object.keys(fileOptions);
  if (dataPaths.length > 0) {
    const { spec, inputs, discovery } = await discover(dataPaths, fileOptions, settings);
    const builder = checkBuilder(filesBuilder(spec, inputs));
    variants.push(...variantsOf({ builder, ref: { kind: 'files', spec }, codeDigest: '', discovery }, settings));
  } else if (fileOption !== undefined) {
    throw new UsageError(`${flagName(fileOption)} applies to data files, not to a builder module`, {
      hint: 'Set it in the builder instead.',
    });
  }
  const unknown = settings.excludeDatasets?.find((name) => !variants.some(({ builder }) => builder.name === name));
  if (unknown !== undefined)
    settings.onWarning?.(`--exclude_datasets names ${show(unknown)}, which is not among the builders`);
  if (settings.inputReading && variants.length > 1)
    throw new UsageError(`--input must make one dataset, and this makes ${variants.length}`, {
      hint: 'Name data files, or one builder. If it has configs, name one as builder.ts/config.',
    });
  return variants.filter(({ builder }) => !settings.excludeDatasets?.includes(builder.name));
}

/** With no target, the globs of `--splits` are the inputs. */
function globbedPaths(splits: NonNullable<BuildSettings['splits']>): string[] {
  return [...new Set(Object.values(splits).flat().map(absolutePath))];
}

/** The ways to read `path[/config][:version]`, the most literal first. A path that exists is only ever itself. */
function readings(target: string): { base: string; config?: string; version?: string }[] {
  if (schemeOf(target) || existsSync(absolutePath(target))) return [{ base: target }];
  const [, rest, version] = /^(.*?)(?::([\d*]+\.[\d*]+\.[\d*]+))?$/s.exec(target)!;
  const [, base, config] = /^(.+)\/(\w[\w.-]*)$/s.exec(rest) ?? [];
  return [
    { base: rest, version },
    ...(base === undefined || /\.[a-z]{2,}$/i.test(config) ? [] : [{ base, config, version }]),
  ];
}

function findModule(path: string): string | undefined {
  const status = existsSync(path) ? statSync(path) : undefined;
  if (status && !status.isDirectory()) return MODULE_EXTENSIONS.includes(extname(path)) ? path : undefined;
  const inside = status ? buildersIn(path) : [];
  const conventional = inside.find((file) =>
    [basename(path), `${basename(path)}_dataset_builder`, 'builder', 'index'].includes(basename(file, extname(file))),
  );
  if (inside.length > 1 && !conventional)
    throw new UsageError(`${displayPath(path)} holds several builders`, {
      hint: `Name one of ${listOf(inside.map(displayPath))}.`,
    });
  return (
    conventional ??
    inside[0] ??
    (status ? undefined : MODULE_EXTENSIONS.map((extension) => path + extension).find((file) => existsSync(file)))
  );
}

/** Judged by reading, as running a module to find out would not be harmless. */
function buildersIn(folder: string): string[] {
  const candidates = readdirSync(folder)
    .filter((name) => MODULE_EXTENSIONS.includes(extname(name)) && !/\.(test|spec|d)\./.test(name))
    .sort();
  const isBuilder = (path: string): boolean => {
    const code = statSync(path).isFile() ? readFileSync(path, 'utf8') : '';
    return (
      /export\s+default|as default/.test(code) &&
      (code.includes('defineBuilder') || basename(path, extname(path)) === basename(folder))
    );
  };
  return candidates.map((name) => join(folder, name)).filter(isBuilder);
}

function modulesAt(path: string, purpose: string, wantsAll = true): string[] {
  const isFolder = existsSync(path) && statSync(path).isDirectory();
  const subfolders = (): string[] =>
    readdirSync(path, { withFileTypes: true })
      .filter((entry) => entry.isDirectory() && !/^(\.|node_modules$)/.test(entry.name))
      .map(({ name }) => join(path, name));
  const modules = isFolder && wantsAll ? [path, ...subfolders()].flatMap(buildersIn) : [findModule(path) ?? []].flat();
  if (modules.length > 0) return modules;
  throw new UsageError(`${purpose} needs a builder module, and ${displayPath(path)} has none`, {
    hint: 'Name a builder or a data file, as in: tfshard build data.csv',
  });
}

function variantsOf(loaded: Loaded, settings: BuildSettings, namedConfig?: string, version?: string): Variant[] {
  const { builder } = loaded;
  const names = (builder.configs ?? []).map(({ name }) => name);
  const { config = namedConfig, configIdx } = settings;
  if (namedConfig !== undefined && (config !== namedConfig || configIdx !== undefined))
    throw new UsageError('the config is given both in the target and by a flag');
  const index = typeof config === 'string' ? names.indexOf(config) : configIdx;
  if (index !== undefined && names[index] === undefined) {
    throw new UsageError(`${builder.name} has no config ${show(config ?? index)}`, {
      hint: `It has ${plural(names.length, 'config')}${names.length > 0 ? `: ${listOf(names)}` : ''}.`,
    });
  }
  const configs =
    typeof config === 'object'
      ? [checkConfig(config)]
      : index === undefined && names.length > 0
        ? [...names.keys()]
        : [index];
  return configs.map((chosen) => {
    const own = resolveConfig(builder, chosen)?.version ?? builder.version;
    if (!versionMatches(own, version)) throw new TfshardError(`${builder.name} builds version ${own}, not ${version}`);
    return { ...loaded, config: chosen };
  });
}
