import { formatShape } from '../../columns/dtypes.js';
import { checkOptionNames } from '../../support/options.js';
import { type Documented, typed } from '../declaring.js';
import { tensorOf } from '../schema.js';
import { pythonFeature } from '../tfds/feature-json.js';
import type { Feature, ImageValue } from '../types.js';
import { imageLoader, storedImageBytes } from '../values/images.js';
import { classLabel, type ClassLabelSchema } from './class-label.js';
import {
  imageFromJson,
  type ImageJson,
  type ImageOptions,
  type ImageSchema,
  imageSchemaOf,
  imageToJson,
  isLabeled,
} from './image.js';
import type { Kind } from './kind.js';

/** `numClasses` is 0 where the classes are not known. */
export interface LabeledImageSchema extends Omit<ImageSchema, 'kind'>, Omit<ClassLabelSchema, 'kind'> {
  kind: 'labeledImage';
}

type LabelOptions = Parameters<typeof classLabel.make>[0];
type PixelOptions = Pick<ImageOptions, 'shape' | 'palette'> & {
  dtype?: 'uint8' | 'uint16';
  encodingFormat?: 'png';
  resize?: boolean;
};

const OPTION_NAMES = ['names', 'numClasses', 'shape', 'dtype', 'encodingFormat', 'palette', 'resize', 'doc'];

export const labeledImage: Kind<LabeledImageSchema, typeof makeLabeledImage> = {
  make: makeLabeledImage,
  describe: ({ numClasses, dtype, shape }) =>
    `labeledImage(${numClasses || '?'}${dtype ? `, ${dtype}` : ''})${formatShape(shape)}`,
  storedAs: () => tensorOf('bytes'),
  loader: (schema, path, settings) => imageLoader(withoutLabels(schema), path, settings),
  preparer(schema, path) {
    const image = withoutLabels(schema);
    return (value) => storedImageBytes(value, image, path);
  },
  toTfds(schema) {
    const label = schema.numClasses > 0 ? { numClasses: String(schema.numClasses) } : {};
    const image: ImageJson = { ...imageToJson(schema), label };
    return pythonFeature('labeled_image.LabeledImage', { image });
  },
  // The names are in a file of their own.
  fromTfds(json, path) {
    const image: ImageJson | undefined = json.image;
    if (!image || !isLabeled(json)) return undefined;
    return { ...imageFromJson(image, path), kind: 'labeledImage', numClasses: Number(image.label?.numClasses ?? 0) };
  },
};

/** An image of one channel whose pixels are classes, given as for `classLabel`. Resizing does not blend them. */
function makeLabeledImage(options: PixelOptions & (LabelOptions | Documented) = {}): Feature<ImageValue> {
  checkOptionNames('feature.labeledImage', options, OPTION_NAMES);
  const { shape, dtype, encodingFormat, palette, resize, doc, ...classes } = options;
  const pixels = { shape, dtype, encodingFormat, palette, resize: resize && ('nearest' as const), useColormap: true };
  const label = Object.keys(classes).length > 0 ? classLabel.make(classes as LabelOptions) : { numClasses: 0 };
  const schema = { ...imageSchemaOf('labeledImage', pixels), ...(label as ClassLabelSchema) };
  return typed({ ...schema, kind: 'labeledImage' }, { doc });
}

export function withoutLabels({ shape, dtype, palette, resize }: LabeledImageSchema): ImageSchema {
  return { kind: 'image', shape, dtype, palette, resize };
}
