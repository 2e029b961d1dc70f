// Checked by tsc only: types must flow from media features to rows.
import { feature, type RowOf } from 'tfshard';

export const features = {
  clip: feature.video({ shape: [null, 8, 8, 3], encodingFormat: 'jpeg', ffmpegExtraArgs: ['-r', '5'] }),
  mask: feature.labeledImage({ names: ['sky', 'cat'], dtype: 'uint16' }),
  loop: feature.gif(),
  speech: feature.lazyAudio({ fileFormat: 'mp3' }),
  box: feature.bbox({ format: 'XYWH' }),
  texts: feature.translationVariableLanguages({ languages: ['de', 'en'] }),
  anyTexts: feature.translationVariableLanguages(),
};
const row = (fields: Partial<RowOf<typeof features>>): unknown => fields;
const bytes = new Uint8Array(192);

row({ clip: 'a.mp4', mask: [[0, 1]], loop: bytes, speech: new URL('file:///a.mp3') });
row({ clip: ['a.png', bytes], box: { xmin: 0, ymin: 0, width: 1, height: 1 } });
row({ clip: { data: bytes, shape: [1, 8, 8, 3] }, texts: { en: ['a', 'b'] }, anyTexts: { sw: 'a' } });
row({ texts: { language: ['en'], translation: ['a'] } });

// @ts-expect-error A number is no video.
row({ clip: 1 });
// @ts-expect-error A lazy sound is a file, not samples.
row({ speech: [1, 2] });
// @ts-expect-error The language is not declared.
row({ texts: { fr: 'a' } });
// @ts-expect-error Labels are not floats.
feature.labeledImage({ dtype: 'float32' });
// @ts-expect-error Frames are PNG or JPEG.
feature.video({ encodingFormat: 'webp' });
