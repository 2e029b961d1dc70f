// The dataset card: a README whose header tells Hugging Face the splits and the features.

import { toDictSchema } from '../../features/feature.js';
import { describeSchema } from '../../features/kinds/registry.js';
import { readAll, statusOf, writeAll } from '../../storage/files.js';
import { joinPath } from '../../storage/paths.js';
import { digestOf, sha256 } from '../../support/digest.js';
import { TfshardError } from '../../support/errors.js';
import { formatCount, show } from '../../support/text.js';
import type { DatasetInfo, SplitInfo } from '../metadata/info.js';
import { formatDatasetName } from '../names.js';
import { featuresForCard } from './feature-forms.js';
import { hubStructOf } from './types.js';
import { yamlLines } from './yaml.js';

export const CARD_FILE = 'README.md';

/** The last line holds the format's version and a hash of the rest, which shows whether anyone has edited the card. */
const SEAL = /<!-- tfshard card \d+: ([\da-f]+) -->\n$/;
const CARD_VERSION = 1;

/** Leaves a card that has been edited as it is. */
export async function writeCard(folder: string, info: DatasetInfo): Promise<void> {
  const path = joinPath(folder, CARD_FILE);
  if ((await statusOf(path)) && !(await holdsOwnCard(folder))) return;
  const text = `${[headerOf(info), ...sectionsOf(info)].join('\n\n')}\n\n`.toWellFormed();
  await writeAll(path, `${text}<!-- tfshard card ${CARD_VERSION}: ${sha256(text)} -->\n`, { durable: true });
}

/** Whether the folder's README is a card as tfshard wrote it. */
export async function holdsOwnCard(folder: string): Promise<boolean> {
  const path = joinPath(folder, CARD_FILE);
  if ((await statusOf(path))?.isFolder !== false) return false;
  const text = (await readAll(path)).toString();
  const seal = SEAL.exec(text);
  return seal !== null && seal[1] === sha256(text.slice(0, seal.index));
}

/** Hugging Face allows no hyphen. */
export function hubSplitName(split: string): string {
  return split.replaceAll('-', '_');
}

export function checkHubSplits(splits: readonly string[], warn: (message: string) => void): void {
  const taken = new Map<string, string>();
  for (const split of splits) {
    const name = hubSplitName(split);
    if (taken.has(name))
      throw new TfshardError(
        `the splits ${show(taken.get(name))} and ${show(split)} would both be ${show(name)} in Hugging Face`,
        { hint: 'Rename one of them.' },
      );
    taken.set(name, split);
    if (name !== split) warn(`split ${show(split)} is ${show(name)} in Hugging Face, which allows no hyphen`);
  }
}

function headerOf({ name, features, splits }: DatasetInfo): string {
  const dataFiles = splits.map((split) => ({ split: hubSplitName(split.name), path: patternOf(split) }));
  // Hugging Face keys its cache of a local folder by this header, and would serve another build that had the same one.
  const description = `Shards ${digestOf(splits).slice(0, 16)}`;
  const header = {
    pretty_name: name,
    configs: [{ config_name: 'default', description, data_files: dataFiles }],
    dataset_info: { features: featuresForCard(hubStructOf(toDictSchema(features))) },
  };
  return ['---', ...yamlLines(header), '---'].join('\n');
}

/** A star would also match the shards of a split whose name starts with this one's. */
function patternOf({ shards: [{ file }, ...others] }: SplitInfo): string {
  return others.length === 0 ? file : file.replace(/\d+(?=-of-\d+\.parquet$)/, (index) => '[0-9]'.repeat(index.length));
}

function sectionsOf(info: DatasetInfo): string[] {
  const { description, configDescription, homepage, citation, license, splits, maxExamplesPerSplit } = info;
  const features = toDictSchema(info.features).fields.map(([name, schema]) => [name, describeSchema(schema)]);
  return [
    `# ${formatDatasetName(info)}`,
    description,
    configDescription,
    homepage && `Homepage: ${homepage}`,
    maxExamplesPerSplit !== undefined && 'This is only a sample: the first rows of each split.',
    tableOf(
      ['Split', 'Rows'],
      splits.map(({ name, rows }) => [hubSplitName(name), formatCount(rows)]),
    ),
    tableOf(['Feature', 'Type in tfshard'], features),
    license && `## License\n\n${license}`,
    citation && `## Citation\n\n\`\`\`\n${citation.trim()}\n\`\`\``,
  ].flatMap((section) => (section ? [section.trim()] : []));
}

function tableOf(header: string[], rows: string[][]): string {
  const escape = (cell: string): string => cell.replace(/[|\\<`*]/g, '\\$&').replace(/\s/g, ' ');
  return [header, header.map(() => '---'), ...rows].map((cells) => `| ${cells.map(escape).join(' | ')} |`).join('\n');
}
