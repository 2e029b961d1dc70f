import type { Command } from 'commander';
import type { Analysis, AnalyzeOptions } from '../blocks/analyze/analyze.js';
import type { FeatureStatistics, ValueCount } from '../blocks/analyze/statistics/describe.js';
import { TfshardError } from '../support/errors.js';
import { formatCount, formatNumber, plural, shorten, show } from '../support/text.js';
import { withFileFlags } from './flags/file-flags.js';
import {
  flagsOf,
  withDataDir,
  withExamples,
  withOutputFlags,
  withRunnerFlags,
  type OutputFlags,
} from './flags/flags.js';
import { table } from './output/table.js';

export function addAnalyzeCommand(program: Command): void {
  const command = program
    .command('analyze')
    .description(`find each feature's real shape, statistics and commonest values`)
    .argument('<dataset>', `name[/config][:version], a version's folder, or a data file`)
    .option('--split <slice>', 'a split or a slice (default: every split)')
    .option('--vocabulary <feature>', `print all of a feature's values, the commonest first`)
    .option('--html <file>', 'write a page with histograms and sample images');
  withExamples(
    withOutputFlags(withFileFlags(withRunnerFlags(withDataDir(command)))),
    'tfshard analyze penguins --html penguins.html',
  );

  command.action(async (dataset: string) => {
    const flags = flagsOf<AnalyzeOptions & OutputFlags>(command);
    const [{ analyze }, { observed, print, printJson }] = await Promise.all([
      import('../blocks/analyze/analyze.js'),
      import('./output/terminal.js'),
    ]);
    const analysis = await observed(flags, (observer) => analyze(dataset, { ...flags, ...observer }));
    if (flags.json) return printJson(analysis);
    if (analysis.vocabulary) return print(analysis.vocabulary.map(vocabularyLine).join(''));
    if (flags.html === undefined || !flags.quiet)
      await print(describeAnalysis(analysis) + (flags.html === undefined ? '' : `Wrote ${String(flags.html)}\n`));
  });
}

function vocabularyLine({ value }: ValueCount): string {
  if (!/[^\P{Cc}\t]/u.test(String(value))) return `${value}\n`;
  throw new TfshardError(
    `the value ${show(value)} holds a line break or another control character, so it cannot stand on a line`,
    { hint: 'Add --json.' },
  );
}

function describeAnalysis({ dataset, splits }: Analysis): string {
  const heading = [
    'feature',
    'type',
    'missing',
    'distinct',
    'min',
    'median',
    'max',
    'mean',
    'deviation',
    'most frequent',
  ];
  const sections = splits.map(({ name, examples, features }) =>
    [`${dataset}, ${name}: ${plural(examples, 'row')}`, ...table([heading, ...features.map(featureRow)]), ''].join(
      '\n',
    ),
  );
  const hasEstimates = splits.some(({ features }) => features.some(({ approximate }) => approximate.length > 0));
  return sections.join('\n') + (hasEstimates ? 'A ~ marks an estimate.\n' : '');
}

function featureRow({
  name,
  type,
  missing,
  nans,
  distinct,
  min,
  max,
  mean,
  deviation,
  quantiles,
  frequent,
  approximate,
}: FeatureStatistics): string[] {
  const mark = approximate.length > 0 ? '~' : '';
  const shown = (value: number | bigint | undefined, prefix = ''): string =>
    value === undefined ? '' : prefix + formatNumber(value);
  const commonest = frequent
    .slice(0, 3)
    .map(
      ({ value, count }) =>
        `${typeof value === 'number' ? formatNumber(value) : shorten(String(value), 20)} (${mark}${formatCount(count)})`,
    );
  const gaps = formatCount(missing) + (nans ? ` + ${formatCount(nans)} NaN` : '');
  return [
    name,
    type,
    gaps,
    mark + formatCount(distinct),
    shown(min),
    shown(quantiles?.['50%'], mark),
    shown(max),
    shown(mean),
    shown(deviation),
    commonest.join(', '),
  ];
}
