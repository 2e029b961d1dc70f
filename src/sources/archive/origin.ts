/** A row for each member of zips and tars. A compressed tar is one part, and any other archive is cut between members. */
import { basename } from 'node:path';
import { setImmediate as yieldToEvents } from 'node:timers/promises';
import { dictOf, tensorOf } from '../../features/schema.js';
import { listInOrder, type MemberContent, readInOrder } from '../../formats/archives/in-order.js';
import { streamTar } from '../../formats/archives/tar-stream.js';
import type { Member } from '../../storage/archives/member-table.js';
import { readRange, writeWith } from '../../storage/files.js';
import { displayPath } from '../../storage/paths.js';
import { digestOf, sha256 } from '../../support/digest.js';
import { TfshardError } from '../../support/errors.js';
import { sum } from '../../support/numbers.js';
import { listOf } from '../../support/text.js';
import { describeInputs, fingerprintFiles, type Inputs, reportSkipped } from '../files/listing.js';
import { type Origin, type Part, partBytesFor, type PlanContext } from '../origin.js';
import { listArchives, openToRead } from './archives.js';
import { type ArchiveOptions, MemberChoice, memberTest } from './choice.js';

/** Where a part's members are listed, as JSON. Millions of them would not fit in a plan. */
interface MemberList {
  path: string;
  start: number;
  end: number;
  /** Keeps a resumed build from taking a finished task for one with other members. */
  digest: string;
}

interface ArchivePart {
  file: string;
  label: string;
  keyPrefix: string;
  /** A compressed tar has none. */
  list?: MemberList;
}

/** What a member costs beside its bytes. It also bounds how many a part has. */
const MEMBER_BYTES = 512;

export function archiveOrigin(inputs: Inputs, options: ArchiveOptions): Origin<ArchivePart, null, null> {
  const test = memberTest(options);
  const choiceIn = (label: string): MemberChoice => new MemberChoice(label, test, options.hidden);
  const chosen = [String(options.members), options.hidden];
  return {
    kind: 'archive',
    identity: () => [describeInputs(inputs), chosen],
    fingerprint: async ({ ownFolders }) =>
      digestOf([await fingerprintFiles((await listArchives(inputs, ownFolders)).files), chosen]),
    inputs: async ({ ownFolders }) => (await listArchives(inputs, ownFolders)).files,

    async plan(context) {
      const { files, skipped } = await listArchives(inputs, context.ownFolders);
      reportSkipped(skipped, context.warn);
      const partBytes = partBytesFor(sum(files.map(({ size }) => size)));
      const parts: Part<ArchivePart>[] = [];
      // A download's folder is named by a hash, which is better kept out of keys.
      const differ = new Set(files.map(({ path }) => basename(path))).size === files.length;
      for (const { path, name, size } of files) {
        const { kind, file } = await openToRead(path, context.scratchPath);
        const archive = {
          file,
          label: displayPath(path),
          keyPrefix: files.length > 1 ? `${differ ? basename(path) : name}/` : '',
        };
        if (kind === 'compressed tar') {
          parts.push({ spec: archive, bytes: size });
          continue;
        }
        const choice = choiceIn(archive.label);
        const members = listInOrder(file, kind, archive.label, choice.choose);
        for (const { spec: list, bytes } of await cutMembers(members, partBytes, context))
          parts.push({ spec: { ...archive, list }, bytes });
        for (const remark of choice.remarks()) context.warn(remark);
      }
      if (parts.length > 0) return { parts, survey: null };
      throw new TfshardError(`there are no members to read in ${listOf(files.map(({ path }) => displayPath(path)))}`, {
        hint: options.members === undefined ? undefined : 'A glob must match the whole name, as **/*.jpg does.',
      });
    },

    settle: () => ({
      shared: null,
      features: dictOf([
        ['name', tensorOf('text')],
        ['bytes', tensorOf('bytes')],
      ]),
    }),

    async read({ file, label, keyPrefix, list }, _shared, sink) {
      sink.file = label;
      const choice = choiceIn(label);
      const members: AsyncIterable<MemberContent> = list
        ? readInOrder(
            file,
            label,
            JSON.parse((await readRange(list.path, list.start, list.end)).toString()) as Member[],
          )
        : streamTar(file, label, choice);
      for await (const member of members) await sink.emit(keyPrefix + member.name, member);
      for (const remark of choice.remarks()) sink.note(remark);
    },
  };
}

function cutMembers(
  members: AsyncIterable<Member>,
  partBytes: number,
  context: PlanContext,
): Promise<Part<MemberList>[]> {
  const path = context.scratchPath();
  return writeWith(path, async (lists) => {
    const parts: Part<MemberList>[] = [];
    let [held, bytes] = [[] as Member[], 0];
    const endPart = async (): Promise<void> => {
      const [json, start] = [Buffer.from(JSON.stringify(held)), parts.at(-1)?.spec.end ?? 0];
      parts.push({ spec: { path, start, end: start + json.length, digest: sha256(json) }, bytes });
      [held, bytes] = [[], 0];
      await lists.write(json);
      // Local reads never wait, so nothing else would let the process see a signal.
      await yieldToEvents();
      context.observer.signal?.throwIfAborted();
    };
    for await (const member of members) {
      held.push(member);
      if ((bytes += member.size + MEMBER_BYTES) >= partBytes) await endPart();
    }
    if (held.length > 0) await endPart();
    return parts;
  });
}
