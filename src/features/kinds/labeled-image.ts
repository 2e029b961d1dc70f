import { formatShape } from '../../columns/dtypes.js';
import { checkOptionNames } from '../../support/options.js';
import { type Documented, typed } from '../declaring.js';
import { tensorOf } from '../schema.js';
import { pythonFeature } from '../tfds/feature-json.js';
import type { Feature, ImageValue } from '../types.js';
import { imageLoader, storedImageBytes } from '../values/images.js';
import { type Classes, type ClassOptions, declaredClasses } from './class-label.js';
import { imageFromJson, type ImageOptions, type ImageSchema, imageSchemaOf, imageToJson, isLabeled } from './image.js';
import type { Kind } from './kind.js';

export interface LabeledImageSchema extends Omit<ImageSchema, 'kind'>, Classes {
  kind: 'labeledImage';
}

type PixelOptions = Pick<ImageOptions, 'shape' | 'palette' | 'ignoreExif'> & {
  dtype?: 'uint8' | 'uint16';
  encodingFormat?: 'png';
  resize?: boolean;
};

const OPTION_NAMES = [
  'names',
  'namesFile',
  'numClasses',
  'shape',
  'dtype',
  'encodingFormat',
  'palette',
  'resize',
  'ignoreExif',
  'doc',
];

export const labeledImage: Kind<LabeledImageSchema, typeof makeLabeledImage> = {
  make: makeLabeledImage,
  describe: ({ numClasses, dtype, shape }) =>
    `labeledImage(${numClasses || '?'}${dtype ? `, ${dtype}` : ''})${formatShape(shape)}`,
  storedAs: () => tensorOf('bytes'),
  seenAs: withoutLabels,
  loader: (schema, path, settings) => imageLoader(withoutLabels(schema), path, settings),
  preparer(schema, path) {
    const image = withoutLabels(schema);
    return (value) => storedImageBytes(value, image, path);
  },
  classNames: ({ names }) => names,
  withClassNames: (schema, names) => ({ ...schema, numClasses: schema.numClasses || names.length, names }),
  toTfds(schema) {
    const label = schema.numClasses > 0 ? { numClasses: String(schema.numClasses) } : {};
    return pythonFeature('labeled_image.LabeledImage', { image: { ...imageToJson(schema), label } });
  },
  // The names are in a file of their own.
  fromTfds(json, path) {
    const { image } = json;
    if (!image || !isLabeled(json)) return undefined;
    return { ...imageFromJson(image, path), kind: 'labeledImage', numClasses: Number(image.label?.numClasses ?? 0) };
  },
};

/** An image of one channel whose pixels are classes, given as for `classLabel`. Resizing does not blend them. */
function makeLabeledImage(options: PixelOptions & ClassOptions & Documented = {}): Feature<ImageValue> {
  checkOptionNames('feature.labeledImage', options, OPTION_NAMES);
  const image = imageSchemaOf('labeledImage', { ...options, resize: options.resize && 'nearest', useColormap: true });
  return typed({ ...image, ...declaredClasses('labeledImage', options), kind: 'labeledImage' }, options);
}

function withoutLabels({ shape, dtype, palette, resize, ignoreExif }: LabeledImageSchema): ImageSchema {
  return { kind: 'image', shape, dtype, palette, resize, ignoreExif };
}
