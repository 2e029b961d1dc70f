import type { Command } from 'commander';
import { INPUT_FORMATS } from '../../sources/registry.js';
import { orList } from '../../support/text.js';
import { commander } from './commander.js';
import { parseList, parseNumber, parsePairs, withDataDir, withTensorFlags } from './flags.js';

/** The rows for tensor code or a trained model. */
export function withInputFlags(command: Command): Command {
  command
    .option('--dataset <dataset>', `name[/config][:version], or a version's folder`)
    .option('--input <paths...>', 'data files, folders or globs, in place of a dataset')
    .option('--split <slice>', 'a split or a slice (default: the only split, or train)')
    .option('--batch_size <n>', `rows in one worker's batch (default: up to 4096, by their size)`, parseNumber);
  return withFileFlags(withTensorFlags(withDataDir(command)));
}

/** How data files are read. */
export function withFileFlags(command: Command): Command {
  return command
    .optionsGroup('Data files:')
    .option('--input_format <format>', `${orList(INPUT_FORMATS)} (default: from the names)`)
    .option('--splits <name=glob,...>', 'the files of each split (default: from the words in their paths)', parseSplits)
    .option('--exclude <glob>', 'files to leave out; may be repeated', (glob, earlier: string[] = []) => [
      ...earlier,
      glob,
    ])
    .option('--keep_wrappers', 'take the outermost folder for the class, even if it holds every file')
    .option('--file_order <order>', 'text (default), or numeric to read part-2 before part-10')
    .option('--select <a,b,...>', 'the columns to keep', parseList)
    .option('--drop <a,b,...>', 'the columns to leave out', parseList)
    .option('--media_dir <dir>', `the folder that a table's paths start from (default: found from the paths)`)
    .option('--types <col=type,...>', 'types for some columns, such as zip=text,price=float32,tags=text[]', parseTypes)
    .option('--encoding <name>', 'the text encoding, where it is not Unicode or windows-1252')
    .option(
      '--delimiter <text>',
      'what separates cells, such as ";", "::", tab or whitespace (default: found from the file)',
      (text) => (text === 'tab' || text === '\\t' ? '\t' : text),
    )
    .option('--columns <a,b,...>', 'column names for a file without a header', parseList)
    .option('--header', 'the first row is the header')
    .option('--noheader', 'the first row is data')
    .option('--skip_rows <n>', 'lines to pass over at the top', parseNumber)
    .option('--skip_after_header <n>', 'rows to leave out just below the header, such as units', parseNumber)
    .option('--skip_footer <n>', 'rows to leave out at the foot of each file, such as totals', parseNumber)
    .option('--drop_repeated_headers', 'leave out rows that equal the header')
    .option('--quote <character>', `the quote character; '' for none`)
    .option('--escape <character>', 'what precedes a quote inside a quoted cell')
    .option('--decimal <mark>', 'the decimal mark: . or ,')
    .option('--null_values <a,b,...>', 'cells that mean a missing value, in every column', parseList)
    .option('--json_field <path>', 'where a JSON file keeps its rows, such as data or result.items')
    .option('--json_layout <layout>', 'rows, keyed (rows by their ids) or columns (default: found from the file)')
    .option('--sheet <name>', 'the sheet of a workbook')
    .option('--fill_merged_cells', 'give every cell of a merged range its value')
    .option('--index_base <0|1>', 'where LIBSVM indices start (default: 0 if that index occurs)', parseNumber)
    .option('--vector_size <n>', 'the size of LIBSVM vectors (default: from the highest index)', parseNumber)
    .option('--npy_layout <layout>', 'rows to stack .npy files, or columns for a column each (default: from the names)')
    .option('--arrays <a,b,...>', 'the arrays to read from an .npz', parseList)
    .option('--image_size <HxW>', 'resize images to this height and width', parseImageSize)
    .option('--image_format <format>', 'how resized images are stored: png (default), or jpeg, which is far smaller')
    .option('--image_quality <1-100>', 'the quality of those JPEGs (default: 90)', parseNumber)
    .option('--image_channels <n>', '1 for grey, 3 for colour; one more for alpha', parseNumber)
    .option('--image_dtype <type>', 'uint8 (default), or uint16 to keep the depth of 16-bit PNGs')
    .option(
      '--image_palette <form>',
      'colors (default), or indexes to keep the numbers in palette PNGs, as masks need',
    );
}

/** What makes a dataset to train on of data files: a label, and splits. */
export function withLabelFlags(command: Command): Command {
  return command
    .option('--label <column>', 'the column to predict; text becomes a class label')
    .option(
      '--split_sizes <name=percent,...>',
      'deal the rows to splits, as in train=80,validation=10,test=10',
      parseSizes,
    )
    .option('--stratify <column>', `share each of this column's values among those splits in proportion`)
    .option('--group_by <column>', 'keep the rows of each of its values in one split');
}

function parseSizes(text: string, earlier: Record<string, number> = {}): Record<string, number> {
  const sizes = Object.entries(parsePairs(text)).map(
    ([name, size]) => [name, parseNumber(size.replace(/%$/, ''))] as const,
  );
  return { ...earlier, ...Object.fromEntries(sizes) };
}

/** A comma starts a new pair only before a name and `=`, since a glob may hold `{a,b}`. */
function parseSplits(text: string, earlier: Record<string, string[]> = {}): Record<string, string[]> {
  const splits = new Map(Object.entries(earlier));
  for (const pair of text.split(/,(?=\s*[\w-]+=)/)) {
    const [, name, glob] = /^\s*([\w-]+)=(.+)$/s.exec(pair) ?? [];
    if (name === undefined)
      throw new commander.InvalidArgumentError('It must be name=glob pairs, separated by commas.');
    splits.set(name, [...(splits.get(name) ?? []), glob]);
  }
  return Object.fromEntries(splits);
}
/** The commas in `float32[2,3]` do not end a pair. */
function parseTypes(text: string, earlier?: Record<string, string>): Record<string, string> {
  return parsePairs(
    text.replace(/\[[\d, ]+\](?=[^=,]*(,|$))/g, (lengths) => lengths.replaceAll(',', '\\,')),
    earlier,
  );
}

function parseImageSize(text: string): [number, number] {
  const match = /^(\d+)(?:[x,](\d+))?$/i.exec(text);
  if (!match) throw new commander.InvalidArgumentError('It must be a height and a width, such as 224x224.');
  return [Number(match[1]), Number(match[2] ?? match[1])];
}
