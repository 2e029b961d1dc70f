/** An origin with a row for each group of files that share a stem. */
import { featureNames } from '../../columns/column-names.js';
import { dictOf, type Field, tensorOf } from '../../features/schema.js';
import { checkEncodingName } from '../../formats/text/text-encoding.js';
import { RowError, TfshardError } from '../../support/errors.js';
import { sum } from '../../support/numbers.js';
import type { Row } from '../../support/objects.js';
import { listOf } from '../../support/text.js';
import {
  describeInputs,
  fingerprintFiles,
  type InputFile,
  type Inputs,
  listFiles,
  type Listing,
  reportSkipped,
} from '../files/listing.js';
import { hasClasses, labelOf, labelSchema } from '../folders/classes.js';
import { FILE_OVERHEAD_BYTES, type FolderOptions } from '../folders/folders.js';
import { asImageOptions, IMAGE_READING_OPTIONS } from '../folders/image-options.js';
import type { InputKind } from '../input-kind.js';
import type { InputScope, Origin, Part, PlanContext, Settlement } from '../origin.js';
import { surveyParts } from '../survey.js';
import { type Arrangement, arrange } from './layout.js';
import { type MemberFindings, type MemberOptions, settleMembers } from './member-features.js';
import { type MemberRules, rowReader } from './member-values.js';
import { membersOf, type SamplePart } from './parts.js';
import { sampleSurveyTask } from './survey-task.js';

export type SamplesOptions = MemberOptions & FolderOptions;

interface Survey {
  /** The columns in their order. */
  names: string[];
  labels: (string | null)[];
  samples: number;
  mayHaveOwnFolders: boolean;
  findings: MemberFindings[];
}

interface Shared {
  rules: MemberRules;
  /** The column that the class folders go to, if there are any. */
  labelColumn?: string;
}

const PARTNER_HINT = 'Give each sample one file in each column, or set such rows aside with --on_error skip.';

export const samplesInput: InputKind = {
  // Only the names of all the files together tell.
  hasName: () => false,
  options: [...IMAGE_READING_OPTIONS, 'encoding'],
  origin: (files, options) => samplesOrigin(files, { ...asImageOptions(options), encoding: options.encoding }),
};

export function samplesOrigin(inputs: Inputs, given: SamplesOptions): Origin<SamplePart, Survey, Shared> {
  const options = { filenames: true, ...given, encoding: checkEncodingName(given.encoding) };
  const list = ({ ownFolders }: InputScope): Promise<Listing> => listFiles(inputs, { ownFolders });
  // All the parts of a task come with the same rules.
  const readers = new WeakMap<object, ReturnType<typeof rowReader>>();
  return {
    kind: 'samples',
    identity: () => [describeInputs(inputs), given],
    fingerprint: async (scope) => fingerprintFiles((await list(scope)).files),
    inputs: async (scope) => (await list(scope)).files,

    async plan(context) {
      const { files, skipped } = await list(context);
      const found = arrange(files.map(({ name }) => name));
      if (!found) throw noSamples();
      const leftOut = new Set(found.leftOut);
      reportSkipped(
        [...skipped, ...files.filter(({ name }) => leftOut.has(name)).map(({ path }) => path)],
        context.warn,
      );
      const parts = partsOf(found, files);
      const sound = parts.filter(({ spec }) => !spec.fault);
      const fault = parts.find(({ spec }) => spec.fault)?.spec.fault;
      if (fault && (!context.skipsBadRows || sound.length === 0)) {
        const others =
          found.unmatched.length > 1 ? `; the files without a whole sample are ${listOf(found.unmatched)}` : '';
        throw new TfshardError(fault + others, { hint: PARTNER_HINT });
      }
      const { encoding } = options;
      const findings = context.needsFeatures
        ? await surveyParts(sound, (specs) => sampleSurveyTask({ parts: specs, encoding }), context)
        : [];
      const labels = [...new Set(sound.map(({ spec }) => spec.label))];
      const names = found.columns.map(({ name }) => name);
      const { mayHaveOwnFolders } = found;
      return { parts, survey: { names, labels, samples: sound.length, mayHaveOwnFolders, findings } };
    },

    settle: (surveys, context) => settle(surveys, options, context),

    async read(part, { rules, labelColumn }, sink) {
      if (!readers.has(sink)) readers.set(sink, rowReader(rules, sink));
      let row: Row;
      try {
        if (part.fault) throw new RowError(part.fault, { hint: PARTNER_HINT });
        row = await readers.get(sink)!(membersOf(part));
      } catch (error) {
        if (error instanceof RowError) return sink.reject(error, part.filename);
        throw error;
      }
      if (labelColumn) row[labelColumn] = part.label;
      if (options.filenames) row.filename = part.filename;
      await sink.emit(part.key, row);
    },
  };
}

function partsOf({ columns, samples }: Arrangement, listed: readonly InputFile[]): Part<SamplePart>[] {
  return samples.map(({ key, members, fault }) => {
    const files = members.flatMap((index, place): SamplePart['files'] =>
      index === undefined ? [] : [[columns[place].name, columns[place].kind, listed[index].path, listed[index].size]],
    );
    const filename = listed[members[0]!].name;
    return {
      spec: { key, filename, label: labelOf(key), files, fault },
      bytes: sum(files.map(([, , , size]) => size + FILE_OVERHEAD_BYTES)),
    };
  });
}

function settle(surveys: Survey[], options: SamplesOptions, context: PlanContext): Settlement<Shared> {
  const names = [...new Set(surveys.flatMap((survey) => survey.names))];
  const labels = surveys.map((survey) => survey.labels);
  const arePaired = surveys.some((survey) => survey.mayHaveOwnFolders);
  const areOwnFolders = arePaired && new Set(labels.flat()).size * 2 > sum(surveys.map(({ samples }) => samples));
  const labelColumn = hasClasses(labels) && !areOwnFolders ? featureNames([...names, 'label']).at(-1) : undefined;
  if (!context.needsFeatures) return { shared: { rules: { encoding: options.encoding, columns: [] }, labelColumn } };
  if (surveys.every((survey) => survey.names.length < 2)) throw noSamples();
  const settled = settleMembers(
    surveys.flatMap(({ findings }) => findings),
    options,
    context,
  );
  const placeOf = ([name]: Field): number => (names.includes(name) ? names.indexOf(name) : names.length);
  const fields = settled.fields.sort((a, b) => placeOf(a) - placeOf(b));
  if (labelColumn) fields.push([labelColumn, labelSchema(labels, context.warn)]);
  if (options.filenames) fields.push(['filename', tensorOf('text')]);
  const partner = names.length === 2 ? names[1] : undefined;
  const target = arePaired ? partner : (labelColumn ?? partner);
  return {
    shared: { rules: settled.rules, labelColumn },
    features: dictOf(fields),
    supervisedKeys: target === undefined ? undefined : [names[0], target],
  };
}

function noSamples(): TfshardError {
  return new TfshardError('no files share a stem, so there are no samples', {
    hint: 'A sample is a.jpg with a.txt, or images/a.jpg with masks/a.png. For class folders, give --input_format images.',
  });
}
