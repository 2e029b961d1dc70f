import { appendFileSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import sharp from 'sharp';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { analyze, feature as f, map, openDataset, source, verify } from '../../../dist/bundle/index.js';
import {
  builderModule,
  built,
  cli,
  folderWith,
  outputOf,
  range,
  ROOT,
  rowsOf,
  writeFiles,
} from '../../support/harness.js';

const ramp = (...shape) => ({ data: Uint8Array.from(range(shape.reduce((a, b) => a * b))), shape });
const picture = (height, width) => sharp(ramp(height, width, 3).data, { raw: { height, width, channels: 3 } });
const png = (height, width) => picture(height, width).png().toBuffer();

async function buildRows(features, rows, options) {
  const warnings = [];
  const builder = { features, splits: () => ({ train: source.from(rows) }), disableShuffling: true };
  const result = await built(builder, { onWarning: (text) => warnings.push(text), ...options });
  return { ...result, warnings: warnings.join('\n') };
}

const buildValue = (x, value) => buildRows({ x }, [{ x: value }]);

async function clip(name = 'clip.avi') {
  const file = join(folderWith(), name);
  await execa('ffmpeg', ['-v', 'error', '-f', 'lavfi', '-i', 'testsrc=size=64x48:rate=5:duration=1', `file:${file}`]);
  return file;
}

test.each([
  [() => f.image({ encodingFormat: 'webp' }), "encodingFormat is 'png' or 'jpeg'"],
  [() => f.image({ encodingFormat: 'jpeg', dtype: 'uint16' }), 'JPEG holds only 8-bit'],
  [() => f.image({ encodingFormat: 'png', format: 'jpeg' }), 'format and encodingFormat differ'],
  [() => f.image({ useColormap: true, shape: [2, 2, 3] }), 'need one channel'],
  [() => f.image({ shape: [null, null, null], encodingFormat: 'png' }), 'needs a number of channels'],
  [() => f.labeledImage({ shape: [2, 2, 3] }), 'feature.labeledImage: labels and colour maps need one channel'],
  [() => f.labeledImage({ names: ['a', 'a'] }), 'given twice'],
  [() => f.video({ shape: [2, 2, 3] }), 'shape is [frames, height, width, channels]'],
  [() => f.video({ ffmpegExtraArgs: '-r 5' }), 'a list of strings'],
  [() => f.video({ ffmpegArgs: [] }), 'has no option "ffmpegArgs"'],
  [() => f.gif({ shape: [2, 2, 3] }), 'shape is [frames, height, width, 3]'],
  [() => f.audio({ lazyDecode: true }), 'use feature.lazyAudio'],
  [() => f.audio({ fileFormat: '.mp3' }), 'fileFormat is a name'],
  [() => f.lazyAudio({ fileFormat: 'flac' }), 'needs a dtype of uint8, int16 or int32'],
  [() => f.translationVariableLanguages({ languages: [] }), 'at least one name'],
])('a wrong declaration is refused: %#', (declare, message) => expect(declare).toThrow(message));

test.each([
  [f.video(), 'nowhere.mp4', 'nowhere.mp4: there is no such video file'],
  [f.video(), Buffer.from('no video'), 'feature "x": ffmpeg cannot read the video: video: Invalid data'],
  [f.video(), null, 'feature "x" is null'],
  [f.video(), 3, 'must be a video file, its path, a list of frames or pixels, not 3'],
  [f.video(), ramp(2, 2, 3), 'has shape [2,2,3], not [?,?,?,3]'],
  [f.video({ shape: [2, 1, 1, 3] }), [ramp(1, 1, 3)], 'has 1 item, not 2'],
  [f.gif(), await png(2, 2), 'is a PNG, not a GIF'],
  [f.gif({ shape: [2, null, null, 3] }), await picture(2, 2).gif().toBuffer(), 'the GIF has shape [1,2,2,3]'],
  [f.audio({ fileFormat: 'mp3' }), 'package.json', 'ffprobe cannot read the audio'],
  [f.lazyAudio(), [1, 2], 'must be a path or the bytes of an audio file'],
  [f.lazyAudio(), Buffer.alloc(0), 'the audio file is empty'],
  [f.translationVariableLanguages({ languages: ['en'] }), { fr: 'a' }, 'has the unknown language "fr"'],
  [f.translationVariableLanguages(), { fr: [1] }, 'has 1 for "fr"'],
  [f.translationVariableLanguages(), { language: ['fr'], translation: [] }, 'has 1 language for 0 translations'],
])('a wrong value is refused: %#', (x, value, message) => expect(buildValue(x, value)).rejects.toThrow(message));

describe('a video file', () => {
  test('may have any name, and leaves no files behind', async () => {
    const [file, temporary] = [await clip('-a: 100%d.avi'), folderWith()];
    const dataDir = folderWith();
    vi.stubEnv('TMPDIR', temporary);
    onTestFinished(() => vi.unstubAllEnvs());
    const { rows } = await buildRows({ x: f.video() }, [{ x: file }], { dataDir });
    expect(rows[0].x).toHaveLength(5);
    expect(readdirSync(temporary).filter((name) => name.startsWith('tfshard-tmp'))).toEqual([]);
  });

  test('must fit the shape, or be resized', async () => {
    const [file, shape] = [await clip(), [null, 6, 8, 3]];
    await expect(buildValue(f.video({ shape }), file)).rejects.toThrow('clip.avi: the image is 48 high and 64 wide');
    const { rows } = await buildValue(f.video({ shape, resize: true, encodingFormat: 'jpeg' }), file);
    expect(await sharp(rows[0].x[4]).metadata()).toMatchObject({ format: 'jpeg', height: 6, width: 8 });
  });

  test('that is damaged gets a warning, and one that is unreadable can be set aside', async () => {
    const whole = readFileSync(await clip());
    const rows = [whole.subarray(0, whole.indexOf('00dc', whole.indexOf('movi')) + 600), whole.subarray(0, 100)];
    const result = await buildRows(
      { x: f.video() },
      rows.map((x) => ({ x })),
      { onError: 'skip' },
    );
    expect(result.rows).toHaveLength(1);
    expect(result.warnings).toContain('ffmpeg met damage, so frames may be missing or wrong');
  });

  test('is an input of the build, which FFmpeg and its temporary files are not', async () => {
    const [file, temporary] = [await clip(), folderWith()];
    const body = `features: { x: feature.video() }, splits: () => ({ train: source.from([{ x: ${JSON.stringify(file)} }]) })`;
    const folder = folderWith({ 'things.js': builderModule(body) });
    const run = () => cli(folder, ['build', 'things.js', '--runner', 'local'], { TMPDIR: temporary });
    expect(await run()).toMatchObject({ exitCode: 0 });
    writeFiles(temporary, { 'other.txt': '' });
    expect(await run()).toMatchObject({ exitCode: 0 });
    appendFileSync(file, '\0');
    expect((await run()).stderr).toContain('clip.avi');
  });

  test('whose frames outgrow a record is stopped', async () => {
    const file = await clip();
    vi.stubEnv('TFSHARD_MAX_RECORD_BYTES', '100000');
    onTestFinished(() => vi.unstubAllEnvs());
    const endless = f.video({ ffmpegExtraArgs: ['-vf', 'loop=-1:5'] });
    await expect(buildValue(endless, file)).rejects.toThrow(
      "clip.avi: the size of the video's frames is past the limit",
    );
  });

  test('stops the build where there is no ffmpeg, while frames need none', async () => {
    const [file, features] = [await clip(), { x: f.video() }];
    vi.stubEnv('PATH', folderWith());
    onTestFinished(() => vi.unstubAllEnvs());
    await expect(buildRows(features, [{ x: file }], { onError: 'skip' })).rejects.toThrow(
      'reading the video needs ffmpeg, and there is none on the PATH',
    );
    expect((await buildRows(features, [{ x: ramp(2, 1, 1, 3) }])).rows[0].x).toHaveLength(2);
  });
});

test.each(['mp3', 'm4a'])('a long %s file is decoded without a warning', async (fileFormat) => {
  const file = join(folderWith(), `noise.${fileFormat}`);
  await execa('ffmpeg', ['-v', 'error', '-f', 'lavfi', '-i', 'anoisesrc=r=48000:d=10', '-b:a', '256k', file]);
  const { rows, warnings } = await buildValue(f.audio({ fileFormat, dtype: 'int16' }), file);
  expect(rows[0].x.length / 48000).toBeCloseTo(10, 0);
  expect(warnings).toBe('');
});

test('frames of several sizes get a warning', async () => {
  expect((await buildValue(f.video(), [await png(2, 2), ramp(2, 2, 3)])).warnings).toBe('');
  expect((await buildValue(f.video(), [await png(2, 3), ramp(2, 2, 3)])).warnings).toContain('differ in size');
});

test("TFDS's JPEG format takes no detail from a file that must be converted", async () => {
  const webp = await picture(4, 4).webp({ lossless: true }).toBuffer();
  const { rows } = await buildValue(f.image({ encodingFormat: 'jpeg' }), webp);
  expect([...(await sharp(rows[0].x).raw().toBuffer())]).toEqual(range(48));
});

test('ignoreExif leaves a photo unturned, also when it is resized', async () => {
  const photo = await picture(2, 4).withMetadata({ orientation: 3 }).png().toBuffer();
  const firstValue = async (options) =>
    (
      await sharp((await buildValue(f.image(options), photo)).rows[0].x)
        .raw()
        .toBuffer()
    )[0];
  const resized = { shape: [4, 8, 3], resize: 'nearest' };
  expect((await buildValue(f.image({ ignoreExif: true }), photo)).rows[0].x).toEqual(photo);
  expect([await firstValue(resized), await firstValue({ ...resized, ignoreExif: true })]).toEqual([21, 0]);
});

describe('every media kind', () => {
  const features = {
    clip: f.video({ shape: [null, 2, 2, 3] }),
    extras: f.sequence({ clip: f.optional(f.video()) }),
    mask: f.labeledImage({ names: ['sky', 'cat'] }),
    loop: f.gif(),
    speech: f.lazyAudio({ sampleRate: 8000 }),
    texts: f.translationVariableLanguages(),
  };
  const buildAll = async (options) => {
    const [loop, speech] = [await picture(2, 2).gif().toBuffer(), Buffer.from('OggS')];
    const row = { clip: ramp(3, 2, 2, 3), mask: [[0, 1]], loop, speech, texts: { en: 'a', de: ['c', 'b'] } };
    const extras = [{ clip: null }, { clip: [await png(1, 1)] }, { clip: [] }];
    return buildRows(
      features,
      [
        { ...row, extras },
        { ...row, extras: [] },
      ],
      options,
    );
  };

  test.each(['typed', 'hub', 'tfds'])('reads from %s Parquet as from TFRecord', async (parquetLayout) => {
    const [records, parquet] = [await buildAll(), await buildAll({ fileFormat: 'parquet', parquetLayout })];
    expect(records.rows[0].texts).toEqual({ language: ['de', 'de', 'en'], translation: ['b', 'c', 'a'] });
    expect(parquet.rows).toEqual(records.rows);
    expect(await verify(parquet.path, { runner: 'local' })).toMatchObject({ ok: true, rows: 2 });
  });

  test('still opens as it was first stored', async () => {
    const path = join(ROOT, 'fixtures/format-2/media_features/1.0.0');
    const [{ clip, mask, texts, speech }] = await rowsOf(path);
    const pixelsIn = async (file) => [...(await sharp(file).raw().toBuffer())];
    expect((await Promise.all(clip.map(pixelsIn))).flat()).toEqual(range(24));
    expect(await pixelsIn(mask)).toEqual([0, 0, 0, 1, 1, 1]);
    expect([texts, String(speech)]).toEqual([{ language: ['en'], translation: ['a'] }, 'OggS']);
    expect(Object.fromEntries((await openDataset(path)).info.features.fields).mask.names).toEqual(['sky', 'cat']);
    expect(await verify(path, { runner: 'local' })).toMatchObject({ ok: true });
  });

  test('is analyzed, with frames and masks as images', async () => {
    const { splits } = await analyze((await buildAll()).path, { runner: 'local' });
    const types = Object.fromEntries(splits[0].features.map(({ name, type }) => [name, type]));
    expect(types).toMatchObject({ clip: 'image[?,3,2,2,3]', mask: 'image[?,1,2,1]', 'texts/language': 'text[?,3]' });
  });

  test('gives block.tensor its pixels', async () => {
    const folder = folderWith({
      'pixels.js': `import { defineMap } from 'tfshard';
        export default defineMap(({ block }) => ({ frames: block.tensor('clip'), classes: block.tensor('mask') }));`,
    });
    const options = { dataset: (await buildAll()).path, split: 'train', runner: 'local' };
    const { rows } = await outputOf(map, join(folder, 'pixels.js'), options);
    expect(rows[1].frames.flat(3)).toEqual(range(36));
    expect([rows[1].frames.length, rows[1].classes]).toEqual([3, [[[0], [1]]]]);
  });
});
