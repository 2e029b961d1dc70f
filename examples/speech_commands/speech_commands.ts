// Speech Commands, streamed from its archives, with the examples and order of TFDS's `speech_commands`.
// Run: tfshard build examples/speech_commands/speech_commands.ts
import { defineBuilder, feature, source, TfshardError } from 'tfshard';

const SITE = 'http://download.tensorflow.org/data';
const KEYWORDS = ['down', 'go', 'left', 'no', 'off', 'on', 'right', 'stop', 'up', 'yes'];
const NOISE = '_background_noise_';
const RATE = 16_000;

interface Clip {
  audio: Buffer | Int16Array;
  label: string;
}

export default defineBuilder({
  name: 'speech_commands',
  version: '0.0.3',
  description: 'A second of speech each: one of ten keywords, another word, or only background noise.',
  homepage: 'https://arxiv.org/abs/1804.03209',
  features: {
    audio: feature.audio({ fileFormat: 'wav', sampleRate: RATE, dtype: 'int16' }),
    label: feature.classLabel({ names: [...KEYWORDS, '_silence_', '_unknown_'] }),
  },
  supervisedKeys: ['audio', 'label'],
  async splits({ download }) {
    const [main, test] = await download([
      `${SITE}/speech_commands_v0.02.tar.gz`,
      `${SITE}/speech_commands_test_set_v0.02.tar.gz`,
    ]);
    // Every worker calls splits(), so the lists are read only once a row needs them.
    let lists: Promise<Map<string, string>> | undefined;
    const splitOf = async (name: string) => (await (lists ??= readLists(main))).get(name) ?? 'train';
    return [
      source
        .archive(main, { members: '*/*.wav' })
        .filter(async ({ name }) => (await splitOf(name)) !== 'testing')
        .partition(({ name }) => splitOf(name), ['train', 'validation'])
        .flatMap(clipsOf),
      { test: source.archive(test, { members: '*/*.wav' }).flatMap(clipsOf) },
    ];
  },
});

/** The files that are held out from training, each with the name of its list. */
async function readLists(archive: string): Promise<Map<string, string>> {
  const lists = new Map([[`${NOISE}/running_tap.wav`, 'validation']]);
  for await (const { name, bytes } of source.archive(archive, { members: '{testing,validation}_list.txt' }))
    for (const file of bytes.toString().match(/\S+/g) ?? []) lists.set(file, name.split('_')[0]);
  return lists;
}

/** A recording of noise is cut into seconds that overlap by half. */
function* clipsOf({ name, bytes }: { name: string; bytes: Buffer }): Generator<[string, Clip]> {
  const [word, key] = [name.split('/')[0], name.replace('/', '_')];
  if (word !== NOISE) {
    yield [key, { audio: bytes, label: KEYWORDS.includes(word) || word === '_silence_' ? word : '_unknown_' }];
    return;
  }
  const samples = samplesOf(bytes);
  for (let start = 0; start + RATE < samples.length; start += RATE / 2)
    yield [`${key}_${start}`, { audio: samples.subarray(start, start + RATE), label: '_silence_' }];
}

/** Of a WAV file with one channel of 16 bits. */
function samplesOf(wav: Buffer): Int16Array {
  for (let at = 12; at + 8 <= wav.length;) {
    const size = wav.readUInt32LE(at + 4);
    if (wav.toString('latin1', at, at + 4) === 'data')
      return Int16Array.from({ length: size >> 1 }, (_, index) => wav.readInt16LE(at + 8 + 2 * index));
    at += 8 + size + (size % 2);
  }
  throw new TfshardError('the WAV file has no samples');
}
