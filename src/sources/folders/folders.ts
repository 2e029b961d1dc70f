/** Origins with a row for each file, labelled by the folder that it lies in. */
import { feature } from '../../features/feature.js';
import { namedLabel } from '../../features/kinds/class-label.js';
import { dictOf, type Field, optionalOf, type Schema, tensorOf } from '../../features/schema.js';
import { IMAGE_EXTENSIONS } from '../../formats/images/image.js';
import { checkEncodingName, decodeText, WESTERN } from '../../formats/text/text-encoding.js';
import { readAll } from '../../storage/files.js';
import { displayPath } from '../../storage/paths.js';
import { RowError } from '../../support/errors.js';
import { limit, limitError } from '../../support/limits.js';
import { KIB } from '../../support/numbers.js';
import type { Row } from '../../support/objects.js';
import { compareText } from '../../support/text.js';
import {
  describeInputs,
  extensionOf,
  type FileEntry,
  fingerprintFiles,
  type Inputs,
  listFiles,
  type Listing,
  reportSkipped,
} from '../files/listing.js';
import { hasExtension, type InputKind } from '../input-kind.js';
import type { InputScope, Origin, Part, PlanContext, RowSink } from '../origin.js';
import { surveyParts } from '../survey.js';
import type { TextOptions } from '../text/text-file.js';
import { type ImageSurvey, imageSurveyTask } from './image-survey-task.js';

export interface FolderOptions {
  /** Adds the file's relative path to each row, as `filename`. */
  filenames?: boolean;
}

export interface ImageFolderOptions extends FolderOptions {
  /** Where features are inferred: `[height, width]` to resize to, and the number of channels. */
  size?: readonly [number, number];
  channels?: number;
  /** Likewise: `uint16` keeps the depth of 16-bit PNGs, and `indexes` the numbers in palette PNGs. */
  dtype?: 'uint8' | 'uint16';
  palette?: 'colors' | 'indexes';
  /** Likewise: how resized images are stored, and the quality of JPEG. */
  format?: 'png' | 'jpeg';
  quality?: number;
}

const TEXT_EXTENSIONS = ['.txt', '.text'];

interface FolderSurvey<Content> {
  /** Null stands for files that lie in no subfolder. */
  labels: (string | null)[];
  content: Content;
}

interface FolderReader<Content> {
  kind: string;
  column: string;
  extensions: readonly string[];
  survey(parts: Part<FileEntry>[], context: PlanContext): Promise<Content>;
  schema(surveys: Content[]): Schema;
  value(file: FileEntry, sink: RowSink): Promise<unknown>;
}

/** What opening a file costs, in bytes of reading. */
const FILE_OVERHEAD_BYTES = 4 * KIB;

export const imagesInput: InputKind = {
  hasName: hasExtension(...IMAGE_EXTENSIONS),
  options: ['imageSize', 'imageChannels', 'imageDtype', 'imagePalette', 'imageFormat', 'imageQuality'],
  origin: (files, options) =>
    imageFolderOrigin(files, {
      filenames: true,
      size: options.imageSize,
      channels: options.imageChannels,
      dtype: options.imageDtype,
      palette: options.imagePalette,
      format: options.imageFormat,
      quality: options.imageQuality,
    }),
};

export const textsInput: InputKind = {
  hasName: hasExtension(...TEXT_EXTENSIONS),
  options: ['encoding'],
  origin: (files, { encoding }) => textFolderOrigin(files, { filenames: true, encoding }),
};

export function filesOrigin(inputs: Inputs): Origin<FileEntry, null, null> {
  return {
    ...listedOrigin(
      'files',
      inputs,
      {},
      () => true,
      async () => null,
    ),
    settle: () => ({ shared: null }),
    async read({ path, name }, _shared, sink) {
      await sink.emit(name, { path, name, label: path.split(/[/\\]/).at(-2) });
    },
  };
}

export function imageFolderOrigin(inputs: Inputs, options: ImageFolderOptions): Origin {
  return labelledOrigin<ImageSurvey[]>(inputs, options, {
    kind: 'imageFolder',
    column: 'image',
    extensions: IMAGE_EXTENSIONS,
    survey: async (parts, context) =>
      context.needsFeatures && !(options.size && options.channels)
        ? surveyParts(parts, (specs) => imageSurveyTask({ parts: specs }), context)
        : [],
    schema(surveys) {
      const only = (values: number[]): number | null => (new Set(values).size === 1 ? values[0] : null);
      const all = surveys.flat();
      const [height, width] = options.size ?? [
        only(all.flatMap(({ heights }) => heights)),
        only(all.flatMap(({ widths }) => widths)),
      ];
      const { size, dtype, palette, format, quality } = options;
      const found = (all.every(({ allGrey }) => allGrey) ? 1 : 3) + (all.every(({ allAlpha }) => allAlpha) ? 1 : 0);
      const channels = options.channels ?? (palette === 'indexes' ? 1 : found);
      return feature.image({
        shape: [height, width, channels],
        resize: size !== undefined,
        dtype,
        palette,
        format,
        quality,
      });
    },
    value: async ({ path }) => path,
  });
}

export function textFolderOrigin(inputs: Inputs, options: FolderOptions & TextOptions): Origin {
  const encoding = checkEncodingName(options.encoding);
  return labelledOrigin<null>(inputs, options, {
    kind: 'textFolder',
    column: 'text',
    extensions: TEXT_EXTENSIONS,
    survey: async () => null,
    schema: () => tensorOf('text'),
    async value({ path, size }, sink) {
      if (size > limit('RECORD_BYTES')) throw limitError('RECORD_BYTES', `the size of ${displayPath(path)}`);
      const onGuess = (): void =>
        sink.note(`a text file is not UTF-8, and is read as ${WESTERN}; give --encoding if it is something else`);
      return decodeText(await readAll(path), displayPath(path), encoding, onGuess);
    },
  });
}

function labelledOrigin<Content>(
  inputs: Inputs,
  options: FolderOptions,
  reader: FolderReader<Content>,
): Origin<FileEntry, FolderSurvey<Content>, boolean> {
  const accepts = (path: string): boolean => reader.extensions.includes(extensionOf(path)) && !/\.gz$/i.test(path);
  const survey = async (parts: Part<FileEntry>[], context: PlanContext): Promise<FolderSurvey<Content>> => ({
    labels: [...new Set(parts.map(({ spec }) => labelOf(spec)))],
    content: await reader.survey(parts, context),
  });
  return {
    ...listedOrigin(reader.kind, inputs, options, accepts, survey),

    settle(surveys, context) {
      const labels = new Set(surveys.flatMap((found) => found.labels));
      const names = [...labels].filter((label) => label !== null).sort(compareText);
      if (!context.needsFeatures) return { shared: names.length > 0 };
      const fields: Field[] = [[reader.column, reader.schema(surveys.map(({ content }) => content))]];
      if (names.length > 0)
        fields.push(['label', labels.has(null) ? optionalOf(namedLabel(names)) : namedLabel(names)]);
      if (options.filenames) fields.push(['filename', tensorOf('text')]);
      return {
        shared: names.length > 0,
        features: dictOf(fields),
        supervisedKeys: names.length > 0 ? [reader.column, 'label'] : undefined,
      };
    },

    async read(file, isLabelled, sink) {
      let row: Row;
      try {
        row = { [reader.column]: await reader.value(file, sink) };
      } catch (error) {
        if (error instanceof RowError) return sink.reject(error, file.name);
        throw error;
      }
      if (isLabelled) row.label = labelOf(file);
      if (options.filenames) row.filename = file.name;
      await sink.emit(file.name, row);
    },
  };
}

/** The outermost folder. macOS stores accents decomposed, and a class must not depend on that. */
function labelOf({ name }: FileEntry): string | null {
  return name.includes('/') ? name.slice(0, name.indexOf('/')).normalize() : null;
}

function listedOrigin<Survey>(
  kind: string,
  inputs: Inputs,
  options: object,
  accepts: (path: string) => boolean,
  survey: (parts: Part<FileEntry>[], context: PlanContext) => Promise<Survey>,
): Omit<Origin<FileEntry, Survey>, 'settle' | 'read'> {
  const list = ({ ownFolders }: InputScope): Promise<Listing> => listFiles(inputs, { accepts, ownFolders });
  return {
    kind,
    identity: () => [describeInputs(inputs), options],
    fingerprint: async (scope) => fingerprintFiles((await list(scope)).files),
    inputs: async (scope) => (await list(scope)).files,
    async plan(context) {
      const { files, skipped } = await list(context);
      reportSkipped(skipped, context.warn);
      const parts = files.map(({ path, name, size }) => ({
        spec: { path, name, size },
        bytes: size + FILE_OVERHEAD_BYTES,
      }));
      return { parts, survey: await survey(parts, context) };
    },
  };
}
