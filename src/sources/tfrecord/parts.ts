// A file is cut without being read, as text files are. Each part's survey guesses where its first record starts, and reads
// on to the end of its last. A guess is right if the part before ended there; a part whose guess was wrong is surveyed again.
import { HEADER_BYTES, startsLikeTfrecord } from '../../formats/tfrecord/records.js';
import type { RowCounter } from '../../runners/stage.js';
import { readRange, readSizeFor, sizeOf } from '../../storage/files.js';
import { TfshardError } from '../../support/errors.js';
import { KIB, rangesOf } from '../../support/numbers.js';
import type { CutFile, PlanTools, SurveyRequest } from '../files/reader.js';
import type { Part } from '../origin.js';
import { surveyRecords, type TfrecordPart, type TfrecordSurvey } from './survey.js';

/** Null where a part's start was guessed and its records proved unsound. */
export type PartSurvey = TfrecordSurvey | null;

export async function cutRecords(path: string, label: string, partBytes: number): Promise<Part<TfrecordPart>[]> {
  return rangesOf(await sizeOf(path), Math.ceil(partBytes)).map(([start, end]) => ({
    spec: { path, label, start, end, firstRow: 0, isGuess: start > 0 },
    bytes: end - start,
  }));
}

export async function surveyPart(
  part: TfrecordPart,
  request: SurveyRequest<null>,
  counter: RowCounter,
): Promise<PartSurvey> {
  if (!part.isGuess) return surveyRecords(part, request, counter);
  try {
    return await surveyRecords({ ...part, start: await guessStart(part) }, request, counter);
  } catch (error) {
    if (error instanceof TfshardError) return null;
    throw error;
  }
}

/** The first length that its checksum follows. A record's own data may hold one too. */
async function guessStart({ path, start, end }: TfrecordPart): Promise<number> {
  const [fileEnd, step] = [await sizeOf(path), readSizeFor(path, 64 * KIB)];
  for (let offset = start; offset < end; offset += step) {
    const bytes = await readRange(path, offset, Math.min(fileEnd, offset + step + HEADER_BYTES));
    for (let at = 0; at < step && offset + at < end && at + HEADER_BYTES <= bytes.length; at++)
      if (bytes.readUInt32LE(at + 4) === 0 && startsLikeTfrecord(bytes.subarray(at))) return offset + at;
  }
  return end;
}

/** Replaces each file's parts by those that its surveys prove. */
export async function proveParts(
  files: CutFile<TfrecordPart>[],
  tools: PlanTools<null, TfrecordPart, PartSurvey>,
): Promise<PartSurvey[]> {
  const surveys = await tools.survey(files.flatMap(({ parts }) => parts));
  const proven: TfrecordSurvey[] = [];
  let index = 0;
  for (const file of files) {
    let [start, firstRow] = [0, 0];
    for (const { spec } of file.parts.splice(0)) {
      let survey = surveys[index++];
      if (start >= spec.end) continue;
      const known = { ...spec, start, firstRow, isGuess: false };
      if (survey?.start !== start) [survey] = await tools.survey([{ spec: known, bytes: spec.end - start }]);
      const { end, rows } = survey!;
      file.parts.push({ spec: { ...known, end }, bytes: end - start });
      proven.push(survey!);
      [start, firstRow] = [end, firstRow + rows];
    }
  }
  return proven;
}
