/** WebDataset shards, with a row for each sample and a column for each ending. */
import { isArchiveName } from '../../formats/archives.js';
import { dictOf, tensorOf } from '../../features/schema.js';
import { checkEncodingName } from '../../formats/text/text-encoding.js';
import { RowError } from '../../support/errors.js';
import type { Row } from '../../support/objects.js';
import { show } from '../../support/text.js';
import { defineFileOrigin } from '../files/file-origin.js';
import type { FileReader } from '../files/reader.js';
import { asImageOptions, IMAGE_READING_OPTIONS } from '../folders/image-options.js';
import type { InputKind } from '../input-kind.js';
import { type MemberFindings, type MemberOptions, settleMembers } from '../samples/member-features.js';
import { isMedium } from '../samples/member-kinds.js';
import { MemberSurvey } from '../samples/member-survey.js';
import { type Member, type MemberRules, rowReader } from '../samples/member-values.js';
import { cutShard } from './cut.js';
import { partSamples, type ShardPart } from './shard.js';

const KEY_COLUMN = '__key__';
const LABEL_COLUMN = 'cls';

const reader: FileReader<MemberOptions, ShardPart, MemberFindings, MemberRules> = {
  accepts: (path) => isArchiveName(path) && !/\.zip$/i.test(path),
  opensArchive: () => false,
  cut: cutShard,

  async survey(part, { options, needsFeatures }, counter) {
    const survey = new MemberSurvey(checkEncodingName(options.encoding));
    let samples = 0;
    for await (const { members } of needsFeatures ? partSamples(part) : []) {
      if (repeatedMember(members)) continue;
      for (const member of members) await survey.observe(member);
      samples++;
      if (counter.add()) await counter.report();
    }
    return { samples, columns: survey.facts };
  },

  settle(findings, given, context) {
    const options = { ...given, encoding: checkEncodingName(given.encoding) };
    const { fields, rules } = settleMembers(findings, options, context);
    if (!context.needsFeatures) return { shared: rules };
    const columns = findings.flatMap((found) => found.columns);
    const media = [...new Set(columns.filter(({ kind }) => isMedium(kind)).map(({ name }) => name))];
    const isLabelled = media.length === 1 && columns.some(({ name }) => name === LABEL_COLUMN);
    return {
      shared: rules,
      features: dictOf([...fields, [KEY_COLUMN, tensorOf('text')]]),
      supervisedKeys: isLabelled ? [media[0], LABEL_COLUMN] : undefined,
    };
  },

  async read(part, rules, sink) {
    const readRow = rowReader(rules, sink);
    let next = part.firstRow;
    for await (const { key, members } of partSamples(part)) {
      const rowNumber = next++;
      let row: Row;
      try {
        const repeated = repeatedMember(members);
        if (repeated) throw new RowError(`the sample ${show(key)} has ${repeated.label} twice`);
        row = await readRow(members);
      } catch (error) {
        if (!(error instanceof RowError)) throw error;
        await sink.reject(error, key);
        continue;
      }
      row[KEY_COLUMN] = key;
      await sink.emit(rowNumber, row);
    }
  },
};

function repeatedMember(members: readonly Member[]): Member | undefined {
  const seen = new Set([KEY_COLUMN]);
  return members.find(({ column }) => seen.size === seen.add(column).size);
}

export const webDatasetOrigin = defineFileOrigin('sources/webdataset/input.js', 'webDataset', reader);

export const webDatasetInput: InputKind = {
  // Only the names in a tar tell.
  hasName: () => false,
  options: [...IMAGE_READING_OPTIONS, 'encoding'],
  origin: (files, options) => webDatasetOrigin(files, { ...asImageOptions(options), encoding: options.encoding }),
};
