// A shard is a tar in which the members of a sample follow one another: `0001.jpg`, `0001.cls`, `0002.jpg`.

import { featureNames } from '../../columns/column-names.js';
import { type TarMember, tarMembers, type TarRange } from '../../formats/archives/tar-index.js';
import { readRange } from '../../storage/files.js';
import { limit, limitError } from '../../support/limits.js';
import { MIB } from '../../support/numbers.js';
import { isAboutDataset, type MemberKind, memberKindOf } from '../samples/member-kinds.js';
import type { Member } from '../samples/member-values.js';

export interface MemberName {
  key: string;
  /** All that follows the first dot of the file's name, in lower case. */
  ending: string;
  kind: MemberKind;
}

export interface ShardSample {
  key: string;
  members: (TarMember & MemberName)[];
}

/** Whole samples of one shard. */
export interface ShardPart extends Required<TarRange> {
  /** Of the tar, or of its decompressed copy. */
  path: string;
  label: string;
  firstRow: number;
}

/** A part is read at once, unless a huge sample makes it larger than this. */
const MAX_HELD_BYTES = 64 * MIB;

/** Returns undefined for a file of no sample: a hidden one, one without an ending, or one about the dataset. */
export function parseMemberName(name: string): MemberName | undefined {
  const path = name.replace(/^(\.\/)+/, '');
  const base = path.slice(path.lastIndexOf('/') + 1);
  const dot = base.indexOf('.');
  if (dot <= 0 || /^__[^/]*__(\/|$)/.test(path) || isAboutDataset(base)) return undefined;
  const ending = base.slice(dot + 1).toLowerCase();
  const kind = memberKindOf(`.${ending.slice(ending.lastIndexOf('.') + 1)}`);
  return { key: path.slice(0, path.length - base.length + dot), ending, kind };
}

export async function* shardSamples(
  path: string,
  label: string,
  range?: TarRange,
  onStray?: (name: string) => void,
): AsyncGenerator<ShardSample> {
  let sample: ShardSample | undefined;
  for await (const member of tarMembers(path, label, range)) {
    const parsed = parseMemberName(member.name);
    if (!parsed) {
      onStray?.(member.name);
      continue;
    }
    if (sample?.key !== parsed.key) {
      if (sample) yield sample;
      sample = { key: parsed.key, members: [] };
    }
    sample.members.push({ ...member, ...parsed });
  }
  if (sample) yield sample;
}

export async function* partSamples(part: ShardPart): AsyncGenerator<{ key: string; members: Member[] }> {
  const { path, label, start: first, end } = part;
  let held: Buffer | undefined;
  const read = async ({ name, start, size }: TarMember): Promise<Buffer> => {
    if (size > limit('RECORD_BYTES')) throw limitError('RECORD_BYTES', `the size of ${name} in ${label}`);
    // A link's content may lie anywhere.
    if (end - first > MAX_HELD_BYTES || start < first || start + size > end)
      return readRange(path, start, start + size);
    held ??= await readRange(path, first, end);
    return held.subarray(start - first, start - first + size);
  };
  const columns = new Map<string, string>();
  const columnOf = (ending: string): string =>
    columns.get(ending) ?? columns.set(ending, featureNames([ending])[0]).get(ending)!;
  for await (const { key, members } of shardSamples(path, label, part)) {
    yield {
      key,
      members: members.map((member) => ({
        column: columnOf(member.ending),
        kind: member.kind,
        label: member.name,
        read: () => read(member),
      })),
    };
  }
}
