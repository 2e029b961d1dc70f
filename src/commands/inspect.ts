import type { Command } from 'commander';
import type { Dataset, OpenOptions } from '../datasets/dataset.js';
import type { Row } from '../support/objects.js';
import { flagsOf, parseCount, withDataDir, withExamples, withOutputFlags, type OutputFlags } from './flags/flags.js';

interface Flags extends OpenOptions, OutputFlags {
  rows: number;
}

export function addInspectCommand(program: Command): void {
  const command = program
    .command('inspect')
    .description(`show a dataset's splits, shards, schema and first rows, or list the datasets`)
    .argument('[dataset]', `name[/config][:version], or a version's folder`)
    .option('--split <slice>', 'a split or a slice, such as train[:10%] (default: every split)')
    .option('-n, --rows <n>', 'how many rows to show of each split', parseCount, 3);
  withExamples(withOutputFlags(withDataDir(command)), 'tfshard inspect penguins --rows 5');
  command.action((name: string | undefined) =>
    name === undefined ? list(flagsOf(command)) : inspect(name, flagsOf(command)),
  );
}

async function inspect(name: string, flags: Flags): Promise<void> {
  const [{ openDataset }, { summarize }, { observed, print, printJson }, { describeDataset, previewRows }] =
    await Promise.all([
      import('../datasets/dataset.js'),
      import('../datasets/summary.js'),
      import('./output/terminal.js'),
      import('./output/summary.js'),
    ]);
  const dataset = await observed(flags, () => openDataset(name, flags));
  const summary = summarize(dataset.info, dataset.path);
  const previews = [];
  for (const split of flags.split === undefined ? summary.splits.map((known) => known.name) : [flags.split]) {
    previews.push({ split, examples: dataset.count(split), rows: await firstRows(dataset, split, flags.rows) });
  }
  if (flags.json) await printJson({ ...summary, previews });
  else
    await print(
      [describeDataset(summary), ...previews.map((preview) => previewRows(dataset.info.features, preview))].join('\n'),
    );
}

async function firstRows(dataset: Dataset, split: string, count: number): Promise<Row[]> {
  const rows: Row[] = [];
  if (count > 0) for await (const row of dataset.rows(split)) if (rows.push(row) === count) break;
  return rows;
}

async function list(flags: Flags): Promise<void> {
  const [{ summarizeAll }, { resolveDataDir }, { observed, print, printJson }, { describeListing }] = await Promise.all(
    [
      import('../datasets/summary.js'),
      import('../storage/paths.js'),
      import('./output/terminal.js'),
      import('./output/summary.js'),
    ],
  );
  const dataDir = resolveDataDir(flags.dataDir);
  const datasets = await observed(flags, (observer) => summarizeAll(dataDir, observer));
  await (flags.json ? printJson({ dataDir, datasets }) : print(describeListing(dataDir, datasets)));
}
