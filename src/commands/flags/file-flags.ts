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
    .option('--types <col=type,...>', 'types for some columns, such as zip=text,price=float32', parsePairs)
    .option('--encoding <name>', 'the text encoding, where it is not Unicode or windows-1252')
    .option(
      '--delimiter <text>',
      'what separates cells, such as ";", "::" or tab (default: found from the file)',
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

function parseImageSize(text: string): [number, number] {
  const match = /^(\d+)(?:[x,](\d+))?$/i.exec(text);
  if (!match) throw new commander.InvalidArgumentError('It must be a height and a width, such as 224x224.');
  return [Number(match[1]), Number(match[2] ?? match[1])];
}
