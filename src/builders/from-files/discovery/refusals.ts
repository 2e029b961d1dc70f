/** Data that we know and do not build without code. Its rows would come out wrong, or not at all. */
import { fileURLToPath } from 'node:url';
import { readUnpackedHead } from '../../../formats/archives.js';
import { extensionOf, type InputFile } from '../../../sources/files/listing.js';
import { readUpTo } from '../../../storage/files.js';
import { displayPath } from '../../../storage/paths.js';
import { TfshardError, UsageError } from '../../../support/errors.js';
import { CODE_ROOT } from '../../../support/installation.js';
import { KIB } from '../../../support/numbers.js';
import { groupBy } from '../../../support/objects.js';
import { listOf } from '../../../support/text.js';
import { folderOf, splitWordIn, splitWordOfFile, stemOf, wordsOf } from './names.js';

const LOOKED_AT = 8;

const viaPandas = (read: string): string =>
  `Convert it to Parquet, as pandas does with pandas.${read}.to_parquet("table.parquet").`;

const FOREIGN: { name: string; extensions: string[]; start?: string; hint: string }[] = [
  {
    name: 'HDF5',
    extensions: ['.h5', '.hdf5', '.hdf', '.he5'],
    start: '\x89HDF\r\n',
    hint: 'Convert its arrays with h5py, as in numpy.savez("data.npz", **h5py.File(PATH)), or a table with pandas.read_hdf(PATH).to_parquet("table.parquet").',
  },
  {
    name: 'a MATLAB file',
    extensions: ['.mat'],
    hint: 'Read it with scipy.io.loadmat, and save its arrays with numpy.savez.',
  },
  { name: 'NetCDF', extensions: ['.nc'], hint: 'Read it with xarray, and save its arrays with numpy.savez.' },
  {
    name: 'a Python pickle',
    extensions: ['.pkl', '.pickle', '.pt', '.pth', '.joblib'],
    hint: 'Reading a pickle runs its code. If you trust it, load it in Python, and save it as Parquet or with numpy.savez.',
  },
  {
    name: 'an SQLite database',
    extensions: ['.sqlite', '.sqlite3'],
    start: 'SQLite format 3',
    hint: viaPandas('read_sql(QUERY, CONNECTION)'),
  },
  { name: 'ORC', extensions: ['.orc'], hint: viaPandas('read_orc(PATH)') },
  {
    name: 'Avro',
    extensions: ['.avro'],
    start: 'Obj\x01',
    hint: 'Convert it to Parquet, as polars.read_avro(PATH).write_parquet("table.parquet") does.',
  },
  { name: 'a Stata file', extensions: ['.dta'], hint: viaPandas('read_stata(PATH)') },
  { name: 'an SPSS file', extensions: ['.sav'], hint: viaPandas('read_spss(PATH)') },
  {
    name: 'an R file',
    extensions: ['.rds', '.rdata', '.rda'],
    hint: 'Save it from R with write.csv or arrow::write_parquet.',
  },
  { name: 'a 7z or RAR archive', extensions: ['.7z', '.rar'], hint: 'Unpack it, and give the folder.' },
];

/** Throws for the first of these files whose format has a name. */
export async function refuseForeign(files: readonly InputFile[]): Promise<void> {
  for (const [index, { path }] of files.entries()) {
    const head = index < LOOKED_AT ? (await readUpTo(path, 0, 16)).toString('latin1') : '';
    const known = FOREIGN.find(
      ({ extensions, start }) => extensions.includes(extensionOf(path)) || (start && head.startsWith(start)),
    );
    if (known) throw new TfshardError(`${displayPath(path)} is ${known.name}, which is not read`, { hint: known.hint });
  }
}

function needsBuilder({ path }: InputFile, what: string, example: string, otherwise: string): UsageError {
  const builder = fileURLToPath(new URL(`../examples/${example}/${example}.ts`, CODE_ROOT));
  return new UsageError(`${displayPath(path)} holds ${what}, which only a builder reads`, {
    hint: `Build ${displayPath(builder)}, or a copy of it, with the dataset's folder as --manual_dir. ${otherwise}`,
  });
}

const IMAGES_ALONE = 'For the images alone, give --input_format images.';

export async function refuseCoco(files: readonly InputFile[]): Promise<void> {
  const largest = files.filter(({ path }) => extensionOf(path) === '.json').sort((a, b) => b.size - a.size);
  for (const file of largest.slice(0, LOOKED_AT)) {
    const head = (await readUpTo(file.path, 0, Math.min(file.size, 256 * KIB))).toString('latin1');
    const starts = (list: string, key: string): boolean =>
      new RegExp(`"${list}"\\s*:\\s*\\[\\s*\\{[^{}]*"${key}"`).test(head);
    const isOneObject = /^[^[]{0,8}\{/.test(head) && !/\}\s*\n\{/.test(head);
    const hasMore = /"(annotations|categories|licenses)"\s*:/.test(head) || head.length < file.size;
    if (isOneObject && starts('images', 'file_name') && hasMore)
      throw needsBuilder(file, 'COCO annotations', 'coco', `${IMAGES_ALONE} For one of its lists, give --json_field.`);
    if (isOneObject && starts('annotations', 'category_id') && /"(images|categories)"\s*:/.test(head))
      throw needsBuilder(file, 'COCO annotations', 'coco', IMAGES_ALONE);
  }
}

/** `texts` have the stems of images. */
export async function refuseYolo(texts: readonly InputFile[]): Promise<void> {
  const some = texts.filter(({ path, size }) => size > 0 && extensionOf(path) === '.txt').slice(0, LOOKED_AT);
  const boxes: InputFile[] = [];
  for (const file of some) {
    const [line] = (await readUnpackedHead(file.path))
      .toString('latin1')
      .trim()
      .split(/[\r\n]/);
    // A class, and then a box or an outline in fractions of the image.
    const [first, ...numbers] = line.split(/\s+/, 5).map(Number);
    if (Number.isInteger(first) && numbers.length === 4 && numbers.every((value) => Math.abs(value) <= 1.5))
      boxes.push(file);
  }
  // classes.txt often lies among the labels.
  if (boxes.length > 0 && boxes.length * 2 >= some.length)
    throw needsBuilder(boxes[0], 'YOLO boxes', 'yolo', IMAGES_ALONE);
}

export async function refuseConll(files: readonly InputFile[]): Promise<void> {
  for (const file of files.slice(0, LOOKED_AT)) {
    const isConll =
      /^\.(conll.?|iob2?|bio)$/.test(extensionOf(file.path)) || looksLikeConll(await readUnpackedHead(file.path));
    if (isConll)
      throw needsBuilder(file, 'CoNLL sentences', 'conll', 'For a row for each line, give --input_format lines.');
  }
}

/** A token and its tags on each line, and a blank line after each sentence. */
function looksLikeConll(head: Buffer): boolean {
  const text = head.toString();
  if (/^\ufeff?-DOCSTART-/.test(text)) return true;
  const lines = text
    .split(/\r?\n/)
    .slice(0, -1)
    .filter((line) => line.trim() !== '' && !line.startsWith('# '));
  const isTagged = (line: string): boolean => /^\S+([ \t]+\S+){0,9}[ \t]+(O|[BIES]-\S+)\s*$/.test(line);
  const isUniversal = (line: string): boolean => /^\d+([-.]\d+)?(\t[^\t]+){9}$/.test(line);
  if (lines.length < 2) return false;
  return (lines.every(isTagged) && /\s[BI]-/.test(text)) || (lines.every(isUniversal) && /\n\r?\n|^# /.test(text));
}

/** `X_train.csv` and `y_train.csv` hold columns of the same rows, and must not be stacked. */
export function refuseInputsBesideTargets(files: readonly InputFile[]): void {
  const roleOf = ({ name }: InputFile): string => (splitWordOfFile(name)?.rest ?? wordsOf(stemOf(name))).join(' ');
  const pair = [/^(x|features|inputs)$/, /^(y|labels|targets)$/].map((role) =>
    files.find((file) => role.test(roleOf(file))),
  );
  if (pair[0] && pair[1]) {
    throw new UsageError(
      `${listOf([pair[0].name, pair[1].name])} seem to hold the inputs and the targets of the same rows`,
      {
        hint: 'Put their columns in one table, or save them as .npy files. To stack their rows instead, give --splits.',
      },
    );
  }
}

/** `train.en` and `train.de` hold the two sides of the same sentences, a line each. */
export function refuseParallelTexts(files: readonly InputFile[]): void {
  const byStem = groupBy(
    files.filter(({ name }) => /^\.[a-z]+$/.test(extensionOf(name)) && !splitWordIn(extensionOf(name))),
    ({ name }) => folderOf(name) + stemOf(name),
  );
  const sides = [...byStem.values()].find((own) => new Set(own.map(({ name }) => extensionOf(name))).size > 1);
  if (sides) {
    throw new UsageError(`${listOf(sides.map(({ name }) => name))} seem to hold columns of the same rows`, {
      hint: 'Join them into one table, as the paste command does. To stack their lines instead, give --splits.',
    });
  }
}
