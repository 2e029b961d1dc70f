import { isPlainObject, show } from '../../support/text.js';
import { type Documented, lenient, misuse, typed } from '../declaring.js';
import { tensorOf } from '../schema.js';
import { pythonFeature, shapeToJson } from '../tfds/feature-json.js';
import type { BboxValue, Feature } from '../types.js';
import { checkFloat64, valueError } from '../values/scalars.js';
import { flattenTensor } from '../values/tensors.js';
import type { Kind } from './kind.js';

/** The order of a box's four numbers. Those of the `REL_` formats are fractions of the image's size. */
const BBOX_FORMATS = ['REL_YXYX', 'REL_XYXY', 'YXYX', 'XYXY', 'XYWH', 'UNKNOWN'] as const;
export type BboxFormat = (typeof BBOX_FORMATS)[number];

export interface BboxSchema {
  kind: 'bbox';
  format?: Exclude<BboxFormat, 'REL_YXYX'>;
  /** Set where TFDS wrote the boxes. It checks little in formats other than its own, so a copy must take any. */
  isUnchecked?: true;
}

export interface SizedBox {
  xmin: number;
  ymin: number;
  width: number;
  height: number;
}

const CORNERS = {
  YXYX: ['ymin', 'xmin', 'ymax', 'xmax'],
  XYXY: ['xmin', 'ymin', 'xmax', 'ymax'],
  XYWH: ['xmin', 'ymin', 'width', 'height'],
};

export const bbox: Kind<BboxSchema, typeof makeBbox> = {
  make: makeBbox,
  describe: ({ format }) => (format ? `bbox(${format})` : 'bbox'),
  storedAs: () => tensorOf('float32', [4]),
  preparer: (schema, path) => (value) => prepareBbox(value, schema, path),
  toTfds: ({ format = 'REL_YXYX' }) =>
    pythonFeature('bounding_boxes.BBoxFeature', {
      boundingBox: { bboxFormat: format === 'UNKNOWN' ? undefined : format, dtype: 'float32', shape: shapeToJson([4]) },
    }),
  fromTfds({ boundingBox }) {
    if (!boundingBox) return undefined;
    const format = BBOX_FORMATS.find((known) => known === boundingBox.bboxFormat) ?? 'UNKNOWN';
    return format === 'REL_YXYX' ? { kind: 'bbox' } : { kind: 'bbox', format, isUnchecked: true };
  },
};

/** `[ymin, xmin, ymax, xmax]`, as fractions of the image's size, unless `format` says otherwise. `UNKNOWN` takes any four numbers. */
function makeBbox(given?: { format?: BboxFormat } & Documented): Feature<BboxValue | SizedBox> {
  const options = lenient('bbox', given, { format: 'values' });
  const format = BBOX_FORMATS.find((known) => known === String(options.format ?? 'REL_YXYX').toUpperCase());
  if (!format) throw misuse('bbox', `format is one of ${BBOX_FORMATS.join(', ')}, not ${show(options.format)}`);
  return typed({ kind: 'bbox', ...(format !== 'REL_YXYX' && { format }) }, options);
}

function prepareBbox(value: unknown, schema: BboxSchema, path: string): number[] {
  const { format = 'REL_YXYX', isUnchecked } = schema;
  const isRelative = format.startsWith('REL_');
  const names = CORNERS[format === 'UNKNOWN' ? 'YXYX' : (format.slice(-4) as keyof typeof CORNERS)];
  const isNamed = isPlainObject(value) && Object.keys(value).length === 4 && names.every((name) => name in value);
  const given = isNamed ? names.map((name) => value[name]) : value;
  const box = Array.from(flattenTensor(given, [4], path).data, (number) => checkFloat64(number, path));
  if (isUnchecked || format === 'UNKNOWN') return box;
  const least = format === 'XYWH' ? [0, 0] : box;
  if (box[2] >= least[0] && box[3] >= least[1] && (!isRelative || box.every((number) => number >= 0 && number <= 1)))
    return box;
  throw valueError(
    path,
    `is [${box.join(', ')}], which is not a box`,
    `A box is [${names.join(', ')}]${isRelative ? ', each from 0 to 1' : ''}.`,
  );
}
