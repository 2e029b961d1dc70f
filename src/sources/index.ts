import type { OpenOptions } from '../datasets/dataset.js';
import type { ShapedValues } from '../features/types.js';
import type { PathLike } from '../storage/paths.js';
import { checkOptionNames, reportingOptions } from '../support/options.js';
import { csvOrigin } from './csv/input.js';
import { CSV_OPTIONS, type CsvOptions } from './csv/options.js';
import { datasetOrigin } from './dataset.js';
import type { Inputs } from './files/listing.js';
import {
  filesOrigin,
  type FolderOptions,
  type ImageFolderOptions,
  imageFolderOrigin,
  textFolderOrigin,
} from './folders/folders.js';
import { jsonOrigin } from './json/input.js';
import { linesOrigin } from './lines/input.js';
import { arraysOrigin, generatorOrigin, itemsOrigin } from './memory.js';
import { npyOrigin, npzOrigin, type NumpyOptions } from './numpy/input.js';
import { parquetOrigin } from './parquet/input.js';
import { type KeyedRows, Source } from './source.js';
import type { TextOptions } from './text/text-file.js';
import { tfrecordOrigin } from './tfrecord/input.js';

/** What a file holds is known only when it is read. Pass a type argument to have it checked in the editor. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any
export type FileRow = any;

type SliceOf<Column> = Column extends ShapedValues ? ShapedValues : Column extends ArrayLike<infer Item> ? Item : never;

export interface FileInfo {
  path: string;
  /** The path below the glob's fixed part, which is also the key. */
  name: string;
  /** The name of the folder that the file lies in. */
  label: string;
}

/** Where rows come from. A file source takes a path, a folder, a glob or a list of them. */
export const source = reportingOptions(
  'source',
  {
    /** Each item, keyed by its index. */
    from: <Item>(items: Iterable<Item>): Source<Item> => new Source(itemsOrigin(items)),

    /** What the generator yields, as one part. To use several cores, start from a list and use `flatMap`. */
    generate: <Row>(generate: () => KeyedRows<Row>): Source<Row> => new Source(generatorOrigin(generate)),

    /** Slices along the first axis. Give an array of several dimensions as nested lists or as `{ data, shape }`. */
    arrays: <Columns extends Record<string, ArrayLike<unknown> | ShapedValues>>(
      columns: Columns,
    ): Source<{ [Name in keyof Columns]: SliceOf<Columns[Name]> }> => new Source(arraysOrigin(columns)),

    csv: <Row = FileRow>(inputs: Inputs, options: CsvOptions = {}): Source<NoInfer<Row>> =>
      new Source(csvOrigin(inputs, checkOptionNames('source.csv', options, CSV_OPTIONS))),

    jsonl: <Row = FileRow>(inputs: Inputs, options: TextOptions = {}): Source<NoInfer<Row>> =>
      new Source(jsonOrigin(inputs, checkOptionNames('source.jsonl', options, ['encoding']))),

    /** The items of a top-level array. */
    json: <Row = FileRow>(inputs: Inputs, options: TextOptions = {}): Source<NoInfer<Row>> =>
      new Source(jsonOrigin(inputs, checkOptionNames('source.json', options, ['encoding']))),

    lines: (inputs: Inputs, options: TextOptions = {}): Source<{ text: string }> =>
      new Source(linesOrigin(inputs, checkOptionNames('source.lines', options, ['encoding']))),

    parquet: <Row = FileRow>(inputs: Inputs): Source<NoInfer<Row>> => new Source(parquetOrigin(inputs, null)),

    tfrecord: <Row = FileRow>(inputs: Inputs): Source<NoInfer<Row>> => new Source(tfrecordOrigin(inputs, null)),

    npy: <Row = FileRow>(inputs: Inputs, options: Pick<NumpyOptions, 'column'> = {}): Source<NoInfer<Row>> =>
      new Source(npyOrigin(inputs, checkOptionNames('source.npy', options, ['column']))),

    npz: <Row = FileRow>(inputs: Inputs, options: Pick<NumpyOptions, 'arrays'> = {}): Source<NoInfer<Row>> =>
      new Source(npzOrigin(inputs, checkOptionNames('source.npz', options, ['arrays']))),

    files: (inputs: Inputs): Source<FileInfo> => new Source(filesOrigin(inputs)),

    /** `{ image, label }`, where the image is a path and the label its subfolder. A flat folder has no labels. */
    imageFolder: <Row = { image: string; label: string }>(
      folder: Inputs,
      options: ImageFolderOptions = {},
    ): Source<NoInfer<Row>> =>
      new Source(
        imageFolderOrigin(
          folder,
          checkOptionNames('source.imageFolder', options, [
            'filenames',
            'size',
            'channels',
            'dtype',
            'palette',
            'format',
            'quality',
          ]),
        ),
      ),

    textFolder: <Row = { text: string; label: string }>(
      folder: Inputs,
      options: FolderOptions & TextOptions = {},
    ): Source<NoInfer<Row>> =>
      new Source(textFolderOrigin(folder, checkOptionNames('source.textFolder', options, ['filenames', 'encoding']))),

    /** A built dataset, ours or TFDS's. A name is looked up in the build's data directory. */
    dataset: <Row = FileRow>(name: PathLike, options: OpenOptions = {}): Source<NoInfer<Row>> =>
      new Source(datasetOrigin(name, checkOptionNames('source.dataset', options, ['split', 'dataDir']))),
  },
  ['from', 'generate', 'arrays', 'parquet', 'tfrecord', 'files'],
);
