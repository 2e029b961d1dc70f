/** Origins with a row for each file, labelled by the folder that it lies in. */
import { dictOf, type Field, tensorOf } from '../../features/schema.js';
import { withoutCompression } from '../../formats/archives.js';
import { IMAGE_EXTENSIONS } from '../../formats/images/image.js';
import { SOUND_EXTENSIONS, UNDECODED_SOUND_EXTENSIONS } from '../../formats/sound/sound.js';
import { checkEncodingName, decodeText, WESTERN } from '../../formats/text/text-encoding.js';
import { readAll } from '../../storage/files.js';
import { displayPath } from '../../storage/paths.js';
import { RowError } from '../../support/errors.js';
import { limit, limitError } from '../../support/limits.js';
import { KIB } from '../../support/numbers.js';
import type { Row } from '../../support/objects.js';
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
import { hasClasses, labelOf, labelSchema } from './classes.js';
import { asImageOptions, asReadingOptions, IMAGE_READING_OPTIONS, type ImageOptions } from './image-options.js';
import { mediaSurveyTask } from './media-survey-task.js';
import {
  audioSchema,
  inspectSoundFile,
  type MediaFacts,
  mediaSchema,
  type Medium,
  RATE_COLUMN,
  warnOfMixedRates,
} from './media-survey.js';

export interface FolderOptions {
  /** Adds the file's relative path to each row, as `filename`. */
  filenames?: boolean;
}

export type ImageFolderOptions = FolderOptions & ImageOptions;

const TEXT_EXTENSIONS = ['.txt', '.text'];
/** A sound that is not decoded is refused by name, and not left out as a stray file. */
const ANY_SOUND_EXTENSIONS = [...SOUND_EXTENSIONS, ...UNDECODED_SOUND_EXTENSIONS];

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
  fields(surveys: Content[], context: PlanContext): Field[];
  /** `columns` are those that were inferred, if any were. */
  row(file: FileEntry, columns: readonly string[], sink: RowSink): Promise<Row>;
}

/** What opening a file costs, in bytes of reading. */
export const FILE_OVERHEAD_BYTES = 4 * KIB;

export const imagesInput: InputKind = {
  hasName: hasExtension(...IMAGE_EXTENSIONS),
  options: IMAGE_READING_OPTIONS,
  origin: (files, options) => imageFolderOrigin(files, { filenames: true, ...asImageOptions(options) }),
};

export const audioInput: InputKind = {
  hasName: hasExtension(...ANY_SOUND_EXTENSIONS),
  options: [],
  origin: (files) => audioFolderOrigin(files, { filenames: true }),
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
  // Only a TIFF can call for another type than the options state.
  const isStated = (parts: Part<FileEntry>[]): boolean =>
    options.size !== undefined &&
    options.channels !== undefined &&
    !parts.some(({ spec }) => /\.tiff?$/i.test(spec.name));
  return labelledOrigin<MediaFacts[]>(inputs, options, {
    kind: 'imageFolder',
    column: 'image',
    extensions: IMAGE_EXTENSIONS,
    survey: async (parts, context) => (isStated(parts) ? [] : surveyMedia('image', parts, context)),
    fields: (surveys) => [['image', mediaSchema('image', surveys.flat(), asReadingOptions(options))]],
    row: async ({ path }) => ({ image: path }),
  });
}

/** Where the files differ in their rate, each row says which it has. */
export function audioFolderOrigin(inputs: Inputs, options: FolderOptions): Origin {
  return labelledOrigin<MediaFacts[]>(inputs, options, {
    kind: 'audioFolder',
    column: 'audio',
    extensions: ANY_SOUND_EXTENSIONS,
    survey: (parts, context) => surveyMedia('audio', parts, context),
    fields(surveys, { warn }) {
      const fields: Field[] = [['audio', audioSchema(surveys.flat(), warn)]];
      if (warnOfMixedRates(surveys.flat(), RATE_COLUMN, warn)) fields.push([RATE_COLUMN, tensorOf('int64')]);
      return fields;
    },
    row: async ({ path }, columns) =>
      columns.includes(RATE_COLUMN)
        ? { audio: path, [RATE_COLUMN]: (await inspectSoundFile(path))?.sampleRate }
        : { audio: path },
  });
}

async function surveyMedia(medium: Medium, parts: Part<FileEntry>[], context: PlanContext): Promise<MediaFacts[]> {
  return context.needsFeatures ? surveyParts(parts, (files) => mediaSurveyTask({ medium, files }), context) : [];
}

export function textFolderOrigin(inputs: Inputs, options: FolderOptions & TextOptions): Origin {
  const encoding = checkEncodingName(options.encoding);
  return labelledOrigin<null>(inputs, options, {
    kind: 'textFolder',
    column: 'text',
    extensions: TEXT_EXTENSIONS,
    survey: async () => null,
    fields: () => [['text', tensorOf('text')]],
    async row({ path, size }, _columns, sink) {
      if (size > limit('RECORD_BYTES')) throw limitError('RECORD_BYTES', `the size of ${displayPath(path)}`);
      const onGuess = (): void =>
        sink.note(`a text file is not UTF-8, and is read as ${WESTERN}; give --encoding if it is something else`);
      return { text: decodeText(await readAll(path), displayPath(path), encoding, onGuess) };
    },
  });
}

function labelledOrigin<Content>(
  inputs: Inputs,
  options: FolderOptions,
  reader: FolderReader<Content>,
): Origin<FileEntry, FolderSurvey<Content>, { isLabelled: boolean; columns: string[] }> {
  const accepts = (path: string): boolean =>
    reader.extensions.includes(extensionOf(path)) && withoutCompression(path) === path;
  const survey = async (parts: Part<FileEntry>[], context: PlanContext): Promise<FolderSurvey<Content>> => ({
    labels: [...new Set(parts.map(({ spec }) => labelOf(spec.name)))],
    content: await reader.survey(parts, context),
  });
  return {
    ...listedOrigin(reader.kind, inputs, options, accepts, survey),

    settle(surveys, context) {
      const labels = surveys.map((found) => found.labels);
      const isLabelled = hasClasses(labels);
      if (!context.needsFeatures) return { shared: { isLabelled, columns: [] } };
      const fields = reader.fields(
        surveys.map(({ content }) => content),
        context,
      );
      if (isLabelled) fields.push(['label', labelSchema(labels, context.warn)]);
      if (options.filenames) fields.push(['filename', tensorOf('text')]);
      return {
        shared: { isLabelled, columns: fields.map(([name]) => name) },
        features: dictOf(fields),
        supervisedKeys: isLabelled ? [reader.column, 'label'] : undefined,
      };
    },

    async read(file, { isLabelled, columns }, sink) {
      let row: Row;
      try {
        row = await reader.row(file, columns, sink);
      } catch (error) {
        if (error instanceof RowError) return sink.reject(error, file.name);
        throw error;
      }
      if (isLabelled) row.label = labelOf(file.name);
      if (options.filenames) row.filename = file.name;
      await sink.emit(file.name, row);
    },
  };
}

function listedOrigin<Survey>(
  kind: string,
  inputs: Inputs,
  options: object,
  accepts: (path: string) => boolean,
  survey: (parts: Part<FileEntry>[], context: PlanContext) => Promise<Survey>,
): Omit<Origin<FileEntry, Survey>, 'settle' | 'read'> {
  const list = ({ ownFolders }: InputScope): Promise<Listing> =>
    listFiles(inputs, { accepts, ownFolders, opensArchive: kind === 'files' ? () => false : undefined });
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
