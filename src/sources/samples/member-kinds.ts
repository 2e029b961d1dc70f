import { IMAGE_EXTENSIONS } from '../../formats/images/image.js';
import { SOUND_EXTENSIONS, UNDECODED_SOUND_EXTENSIONS } from '../../formats/sound/sound.js';

/** What one of a sample's files holds. A `number` is an integer, or a word where not all of its column are. */
export type MemberKind = 'image' | 'audio' | 'text' | 'json' | 'number' | 'array' | 'bytes';

const EXTENSIONS: [MemberKind, readonly string[]][] = [
  ['image', IMAGE_EXTENSIONS],
  ['audio', SOUND_EXTENSIONS],
  ['text', ['.txt', '.text', '.transcript', '.caption', '.lab', '.xml']],
  ['json', ['.json', '.jsn']],
  ['number', ['.cls', '.cls2', '.index', '.inx', '.id']],
  ['array', ['.npy']],
];
const KINDS = new Map(EXTENSIONS.flatMap(([kind, extensions]) => extensions.map((extension) => [extension, kind])));

/** Takes an extension in lower case, with its dot. Anything unknown is kept as it is, so a pickle is never run. */
export function memberKindOf(extension: string): MemberKind {
  return KINDS.get(extension) ?? 'bytes';
}

export function isMedium(kind: MemberKind): kind is 'image' | 'audio' {
  return kind === 'image' || kind === 'audio';
}

export function isUndecodedSound(extension: string): boolean {
  return UNDECODED_SOUND_EXTENSIONS.includes(extension);
}

/** Whether a file's name, without its folders, says that it is about a whole dataset. */
export function isAboutDataset(name: string): boolean {
  return /^(read_?me|licen[cs]e|copying|citation|changelog|classes|metadata|dataset_info)(\.(txt|md|rst|pdf|json|jsonl|csv))?$/i.test(
    name,
  );
}
