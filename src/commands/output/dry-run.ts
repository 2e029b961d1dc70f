import type { DryRun } from '../../builders/dry-run.js';
import type { Discovery } from '../../builders/from-files/discovery/description.js';
import { displayPath } from '../../storage/paths.js';
import { formatBytes, formatCount, listOf, plural } from '../../support/text.js';
import { describeFeatures, previewRows } from './summary.js';
import { table } from './table.js';

export function describeDryRun(run: DryRun & { path: string }): string {
  const { dataset, path, discovery, previews, schema } = run;
  return [
    `Would build ${dataset} in ${displayPath(path)}. Nothing has been written.`,
    '',
    ...(discovery ? describeDiscovery(discovery) : []),
    ...describeFeatures(run),
    '',
    ...previews.map((preview) => previewRows(schema, preview)),
  ].join('\n');
}

function describeDiscovery({ kind, splits, sideTables, leftOut, guesses }: Discovery): string[] {
  const sections: Record<string, string[][]> = {
    [`Files (${kind})`]: splits.map((split) => [
      split.name,
      plural(split.files, 'file'),
      formatBytes(split.bytes),
      firstOf(split),
    ]),
    'Joined files': sideTables.map(({ table: name, column, feature, folder }) => [
      feature,
      `named by ${column} in ${name}, from ${folder}`,
    ]),
    'Left out': leftOut.map((files) => [files.reason, firstOf(files)]),
    'Guesses, and the flags that override them': guesses.map(({ guess, flag }) => [flag, guess]),
  };
  return Object.entries(sections).flatMap(([title, rows]) => (rows.length > 0 ? [`${title}:`, ...table(rows)] : []));
}

function firstOf({ files, firstFiles }: { files: number; firstFiles: string[] }): string {
  const shown = firstFiles.slice(0, 3);
  return files > shown.length ? `${shown.join(', ')} and ${formatCount(files - shown.length)} more` : listOf(shown);
}
