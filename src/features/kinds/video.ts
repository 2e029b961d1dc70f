import { extname } from 'node:path';
import { formatShape, isTypedArray, type Shape } from '../../columns/dtypes.js';
import { extractFrames } from '../../formats/video/frames.js';
import { isPath } from '../../storage/paths.js';
import { product } from '../../support/numbers.js';
import { checkOptionNames } from '../../support/options.js';
import { show } from '../../support/text.js';
import { checkShape, misuse, typed } from '../declaring.js';
import type { Schema } from '../schema.js';
import { pythonFeature } from '../tfds/feature-json.js';
import type { Feature, ImageValue, ShapedValues } from '../types.js';
import { conformImage, imageLoader, loadedImage } from '../values/images.js';
import { isMediaFile, type MediaFile, placeOfMedia, withMediaFile } from '../values/media-files.js';
import { wrongType } from '../values/scalars.js';
import { flattenTensor, isShaped } from '../values/tensors.js';
import { imageFromJson, type ImageOptions, type ImageSchema, imageSchemaOf, imageToJson } from './image.js';
import type { Kind, Loader, LoadSettings } from './kind.js';

export interface VideoSchema {
  kind: 'video';
  /** The image of each frame. By this name, whatever walks through sequences reaches it. */
  inner: Schema;
  length?: number;
  ffmpegExtraArgs?: string[];
}

/** A video file or its path, a list of frames, or the pixels of all frames. */
export type VideoValue = MediaFile | readonly ImageValue[] | ShapedValues;

export interface VideoOptions extends Omit<ImageOptions, 'format'> {
  ffmpegExtraArgs?: readonly string[];
}

const OPTION_NAMES = [
  'shape',
  'encodingFormat',
  'ffmpegExtraArgs',
  'useColormap',
  'dtype',
  'resize',
  'palette',
  'quality',
  'ignoreExif',
  'doc',
];

export const video: Kind<VideoSchema, typeof makeVideo> = {
  make: makeVideo,
  describe: (schema) =>
    `video${frameOf(schema).dtype ? `(${frameOf(schema).dtype})` : ''}${formatShape(shapeOf(schema))}`,
  storedAs: ({ inner, length }) => ({ kind: 'sequence', inner, ...(length && { length }) }),
  loader: videoLoader,
  preparer: (schema, path) => (value) => framesOf(value, schema, path),
  toTfds(schema) {
    const frames = imageToJson({ ...frameOf(schema), shape: shapeOf(schema) });
    return pythonFeature('video_feature.Video', { video: { ...frames, ffmpegExtraArgs: schema.ffmpegExtraArgs } });
  },
  fromTfds({ video: content }, path) {
    if (!content) return undefined;
    const { shape, ...frame } = imageFromJson(content, path);
    return videoOf({ ...frame, shape: shape.slice(1) }, shape[0], content.ffmpegExtraArgs);
  },
};

/**
 * Stores each frame as an image. The shape is `[frames, height, width, channels]`, and the other options are an image's.
 * A video file needs `ffmpeg`, which gets `ffmpegExtraArgs` between its input and its output.
 */
function makeVideo(options: VideoOptions = {}): Feature<VideoValue> {
  const {
    shape,
    encodingFormat = 'png',
    ffmpegExtraArgs: args = [],
  } = checkOptionNames('feature.video', options, OPTION_NAMES);
  if (shape !== undefined && checkShape('video', shape).length !== 4)
    throw misuse('video', 'shape is [frames, height, width, channels]');
  if (!Array.isArray(args) || !args.every((arg) => typeof arg === 'string'))
    throw misuse('video', `ffmpegExtraArgs is a list of strings, such as ['-vf', 'scale=64x64']`);
  const frame = imageSchemaOf('video', { ...options, shape: shape?.slice(1), encodingFormat });
  return typed(videoOf(frame, shape?.[0], args), options);
}

function videoOf(inner: ImageSchema, length?: number | null, args: readonly string[] = []): VideoSchema {
  return { kind: 'video', inner, ...(length && { length }), ...(args.length > 0 && { ffmpegExtraArgs: [...args] }) };
}

function frameOf({ inner }: VideoSchema): ImageSchema {
  return inner as ImageSchema;
}

function shapeOf(schema: VideoSchema): Shape {
  return [schema.length ?? null, ...frameOf(schema).shape];
}

function videoLoader(schema: VideoSchema, path: string, settings: LoadSettings): Loader {
  const [inner, extraArgs] = [frameOf(schema), schema.ffmpegExtraArgs ?? []];
  const note = (text: string): void => settings.note(`feature ${show(path)}: ${text}`);
  const loadGiven = imageLoader(inner, path, settings);

  const loadFile = (file: MediaFile): Promise<unknown[]> =>
    withMediaFile(file, 'video', path, async (bytes) => {
      const extension = /^\.\w+$/.exec(isPath(file) ? extname(String(file)) : '')?.[0] ?? '';
      const format = inner.encodingFormat ?? 'png';
      const { frames, complaint } = await extractFrames(bytes, { extension, format, extraArgs });
      if (complaint)
        settings.note(
          `${placeOfMedia(path, file)}: ffmpeg met damage, so frames may be missing or wrong: ${complaint}`,
        );
      return Promise.all(frames.map((frame) => conformImage(frame, inner, { note, checkImages: 'structure' })));
    });
  const loadFrames = async (value: unknown): Promise<unknown[]> => {
    const frames = (await Promise.all(framesOf(value, schema, path).map(loadGiven))).map((frame) =>
      loadedImage(frame, inner, path),
    );
    if (new Set(frames.map(({ size }) => size.join())).size > 1)
      note('the frames of a video differ in size, so TFDS cannot decode it');
    return frames;
  };
  return (value) =>
    value === null || value === undefined ? value : isMediaFile(value) ? loadFile(value) : loadFrames(value);
}

function framesOf(value: unknown, schema: VideoSchema, path: string): unknown[] {
  if (Array.isArray(value)) return value;
  if (!isShaped(value)) {
    const hint = 'Give pixels as { data, shape: [frames, height, width, channels] }.';
    throw wrongType(path, 'a video file, its path, a list of frames or pixels', value, hint);
  }
  const declared = shapeOf(schema).map((length, axis) => (frameOf(schema).resize && axis % 3 !== 0 ? null : length));
  const [count, ...shape] = flattenTensor(value, declared, path).shape;
  const [{ data }, size] = [value, product(shape)];
  return Array.from({ length: count }, (_, index) => {
    const range = [index * size, (index + 1) * size];
    return { data: isTypedArray(data) ? data.subarray(...range) : data.slice(...range), shape };
  });
}
