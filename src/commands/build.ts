import type { Command } from 'commander';
import type { BuildResult } from '../builders/build.js';
import type { DryRun } from '../builders/dry-run.js';
import type { BuildOptions } from '../builders/options.js';
import { COMPRESSIONS } from '../formats/parquet/codecs.js';
import { FILE_FORMAT_NAMES } from '../formats/registry.js';
import { withFileFlags, withLabelFlags } from './flags/file-flags.js';
import {
  describeChoices,
  flagsOf,
  type OutputFlags,
  parseJsonObject,
  parseList,
  parseNumber,
  withDataDir,
  withExamples,
  withOutputFlags,
  withRunnerFlags,
} from './flags/flags.js';

interface Flags extends BuildOptions, OutputFlags {
  datasets?: string[];
}

export function addBuildCommand(program: Command): void {
  const command = program
    .command('build')
    .description('build datasets from builder modules, or straight from data files')
    .argument(
      '[targets...]',
      'builder modules or their folders, as path[/config][:version]; or data files, folders, archives, globs, URLs and -',
    );
  withRunnerFlags(withDataDir(command))
    .option('--file_format <format>', describeChoices(FILE_FORMAT_NAMES))
    .option('--compression <codec>', `of Parquet pages: ${describeChoices(COMPRESSIONS)}`)
    .option('--check_images <how>', 'decode (default), or structure to check markers and lengths alone')
    .option(
      '--parquet_layout <layout>',
      `typed columns (default), hub for Hugging Face, or tfds for TFDS's one-column form`,
    )
    .option('--num_shards <n>', 'the number of shards in each split', parseNumber)
    .option('--max_shard_size_mb <n>', 'the largest size of a shard', parseNumber)
    .option('--overwrite', 'replace a built version, once the new one is complete')
    .option('--dry_run', 'show what would be built, with its features and first rows, and write nothing')
    .option('--fail_if_exists', 'fail if the version has been built')
    .addOption(
      command
        .createOption('--max_examples_per_split [n]', 'build a sample of the first rows; 0 only downloads')
        .preset('1')
        .argParser(parseNumber),
    )
    .option('--on_error <action>', 'fail (default), or skip bad rows and list them in a file')
    .option('--publish_dir <dir>', 'copy each finished version to this data directory')
    .option('--skip_if_published', 'do nothing for a version that is in --publish_dir')
    .option('--nondeterministic_order', 'permit any order of rows; the usual order is kept');
  addBuilderFlags(command);
  addDataFileFlags(command);
  withExamples(
    withOutputFlags(command),
    'tfshard build ratings.ts --data_dir data --num_processes 2',
    'tfshard build penguins.csv --label species --file_format parquet',
  );

  command.action(async (targets: string[]) => {
    const { datasets = [], json, quiet, ...options } = flagsOf<Flags>(command);
    const [{ build }, { observed, print, printJson }, { describeBuild }, { describeDryRun }] = await Promise.all([
      import('../builders/build.js'),
      import('./output/terminal.js'),
      import('./output/summary.js'),
      import('./output/dry-run.js'),
    ]);
    const results = await observed({ quiet }, (observer) =>
      build([...targets, ...datasets], { ...options, ...observer }),
    );
    if (json) await printJson({ datasets: results.map((result) => ({ ...result, schema: undefined })) });
    else if (options.dryRun)
      await print(results.map((result) => describeDryRun(result as BuildResult & DryRun)).join('\n'));
    else if (!quiet) await print(results.map(describeBuild).join('\n'));
  });
}

function addBuilderFlags(command: Command): void {
  command
    .optionsGroup('Builder modules:')
    .option('-c, --config <name>', 'the config to build, or a custom one as JSON (default: all)', (text) =>
      text.trimStart().startsWith('{') ? parseJsonObject(text) : text,
    )
    .option('--config_idx <n>', 'the config to build, by its place from 0', parseNumber)
    .option('--datasets <targets...>', 'more targets', parseList)
    .option('-i, --imports <paths>', 'builder modules or folders whose builders may be named as targets', parseList)
    .option('--exclude_datasets <names>', 'builders to leave out', parseList)
    .option('--update_metadata_only', 'rewrite the description, citation and the like of a built version')
    .option('--manual_dir <dir>', 'files that you fetched yourself (default: DOWNLOAD_DIR/manual)')
    .option('--add_name_to_manual_dir', `use the dataset's own folder in --manual_dir`)
    .option('--download_dir <dir>', 'the download cache (default: DATA_DIR/downloads)')
    .option('--extract_dir <dir>', 'where archives are unpacked (default: DOWNLOAD_DIR/extracted)')
    .option('--download_only', 'download, and build nothing')
    .option('--download_config <json>', `arguments of TFDS's DownloadConfig`, parseJsonObject)
    .option('--register_checksums', 'record the downloads in checksums.tsv beside the builder')
    .option('--force_checksums_validation', 'refuse a download that checksums.tsv does not list');
}

function addDataFileFlags(command: Command): void {
  withLabelFlags(withFileFlags(command))
    .option('--name <name>', `the dataset's name (default: from the file or folder)`)
    .option('--dataset_version <x.y.z>', 'its version (default: 1.0.0)')
    .option('--seed <n>', 'for --split_sizes (default: 0)', parseNumber)
    .option('--disable_shuffling', 'keep the order of the rows');
}
