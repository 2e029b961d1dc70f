import type { OpenOptions } from '../datasets/dataset.js';
import type { ShapedValues } from '../features/types.js';
import type { PathLike } from '../storage/paths.js';
import { checkOptionNames, reportingOptions } from '../support/options.js';
import type { ArchiveOptions } from './archive/choice.js';
import { ArchiveSource } from './archive/source.js';
import { arrowOrigin } from './arrow/input.js';
import { type ColumnOptions, columnOptionsOf } from './columnar/table-format.js';
import { csvOrigin } from './csv/input.js';
import { CSV_OPTIONS, type CsvOptions } from './csv/options.js';
import { datasetOrigin } from './dataset.js';
import type { Inputs } from './files/listing.js';
import {
  audioFolderOrigin,
  filesOrigin,
  type FolderOptions,
  type ImageFolderOptions,
  imageFolderOrigin,
  textFolderOrigin,
} from './folders/folders.js';
import { IMAGE_OPTIONS } from './folders/image-options.js';
import { jsonOrigin } from './json/input.js';
import { JSON_OPTIONS, type JsonOptions } from './json/options.js';
import { LIBSVM_OPTIONS, libsvmOrigin } from './libsvm/input.js';
import type { LibsvmOptions } from './libsvm/survey.js';
import { linesOrigin } from './lines/input.js';
import { arraysOrigin, generatorOrigin, itemsOrigin } from './memory.js';
import { npyOrigin, npzOrigin, type NumpyOptions } from './numpy/input.js';
import { parquetOrigin } from './parquet/input.js';
import { type SamplesOptions, samplesOrigin } from './samples/input.js';
import type { MemberOptions } from './samples/member-features.js';
import { type KeyedRows, Source } from './source.js';
import type { TextOptions } from './text/text-file.js';
import { tfrecordOrigin } from './tfrecord/input.js';
import { webDatasetOrigin } from './webdataset/input.js';
import { xlsxOrigin } from './xlsx/input.js';
import { XLSX_OPTIONS, type XlsxOptions } from './xlsx/options.js';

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

    /** The items of a top-level array, or the rows that `jsonField` and `jsonLayout` point to. */
    json: <Row = FileRow>(inputs: Inputs, options: JsonOptions = {}): Source<NoInfer<Row>> =>
      new Source(jsonOrigin(inputs, checkOptionNames('source.json', options, JSON_OPTIONS))),

    lines: (inputs: Inputs, options: TextOptions = {}): Source<{ text: string }> =>
      new Source(linesOrigin(inputs, checkOptionNames('source.lines', options, ['encoding']))),

    parquet: <Row = FileRow>(inputs: Inputs, options?: ColumnOptions): Source<NoInfer<Row>> =>
      new Source(parquetOrigin(inputs, columnOptionsOf('parquet', options))),

    /** Arrow IPC files and streams, and Feather. */
    arrow: <Row = FileRow>(inputs: Inputs, options?: ColumnOptions): Source<NoInfer<Row>> =>
      new Source(arrowOrigin(inputs, columnOptionsOf('arrow', options))),

    tfrecord: <Row = FileRow>(inputs: Inputs): Source<NoInfer<Row>> => new Source(tfrecordOrigin(inputs, null)),

    npy: <Row = FileRow>(inputs: Inputs, options: Pick<NumpyOptions, 'column'> = {}): Source<NoInfer<Row>> =>
      new Source(npyOrigin(inputs, checkOptionNames('source.npy', options, ['column']))),

    npz: <Row = FileRow>(inputs: Inputs, options: Pick<NumpyOptions, 'arrays'> = {}): Source<NoInfer<Row>> =>
      new Source(npzOrigin(inputs, checkOptionNames('source.npz', options, ['arrays']))),

    /** One sheet of each workbook. Cells keep their types, and dates are ISO text. */
    xlsx: <Row = FileRow>(inputs: Inputs, options: XlsxOptions = {}): Source<NoInfer<Row>> =>
      new Source(xlsxOrigin(inputs, checkOptionNames('source.xlsx', options, [...XLSX_OPTIONS, 'types']))),

    /** `{ label, features }`, where the features are a sparse vector. */
    libsvm: <Row = FileRow>(inputs: Inputs, options: LibsvmOptions = {}): Source<NoInfer<Row>> =>
      new Source(libsvmOrigin(inputs, checkOptionNames('source.libsvm', options, LIBSVM_OPTIONS))),

    files: (inputs: Inputs): Source<FileInfo> => new Source(filesOrigin(inputs)),

    /** `{ name, bytes }` for each file in zips or tars, in their own order and without unpacking them. */
    archive: (archives: Inputs, options: ArchiveOptions = {}): ArchiveSource =>
      new ArchiveSource(archives, checkOptionNames('source.archive', options, ['members', 'hidden'])),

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

    /** `{ audio, label }`, where the audio is the path of a WAV or FLAC file. */
    audioFolder: <Row = { audio: string; label: string }>(
      folder: Inputs,
      options: FolderOptions = {},
    ): Source<NoInfer<Row>> =>
      new Source(audioFolderOrigin(folder, checkOptionNames('source.audioFolder', options, ['filenames']))),

    /** A row for each stem: `a.jpg` with `a.txt`, or `images/a.jpg` with `masks/a.png`. */
    samples: <Row = FileRow>(folder: Inputs, options: SamplesOptions = {}): Source<NoInfer<Row>> =>
      new Source(
        samplesOrigin(folder, checkOptionNames('source.samples', options, ['filenames', 'encoding', ...IMAGE_OPTIONS])),
      ),

    /** A row for each sample of WebDataset tars, with `__key__` and a column for each ending. */
    webDataset: <Row = FileRow>(shards: Inputs, options: MemberOptions = {}): Source<NoInfer<Row>> =>
      new Source(
        webDatasetOrigin(shards, checkOptionNames('source.webDataset', options, ['encoding', ...IMAGE_OPTIONS])),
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
  ['from', 'generate', 'arrays', 'tfrecord', 'files'],
);
