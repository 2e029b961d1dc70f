import { join } from 'node:path';
import { defineBuilder, feature, source } from 'tfshard';

const RATE = 22_050;

export default defineBuilder({
  name: 'ljspeech',
  version: '1.1.1',
  features: {
    // TFDS declares it as a bare string tensor, and not as Text.
    id: feature.bytes(),
    speech: feature.audio({ sampleRate: RATE, dtype: 'int16' }),
    text: feature.text(),
    text_normalized: feature.text(),
  },
  supervisedKeys: ['text_normalized', 'speech'],
  metadata: { sample_rate: RATE },
  async splits({ download }) {
    const root = join(
      await download.andExtract('https://data.keithito.com/data/speech/LJSpeech-1.1.tar.bz2'),
      'LJSpeech-1.1',
    );
    return {
      train: source
        .lines(join(root, 'metadata.csv'))
        .map((line) => {
          const [id, text, normalized] = line.text.trim().split('|');
          return { id, speech: join(root, 'wavs', `${id}.wav`), text, text_normalized: normalized };
        })
        .keyBy(({ id }) => id),
    };
  },
});
