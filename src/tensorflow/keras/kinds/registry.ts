import type { Layer } from '../../../formats/keras/description.js';
import { ATTENTION } from './attention.js';
import { AUGMENTATION } from './augmentation.js';
import { CONVOLUTIONS } from './convolution.js';
import { ENCODINGS } from './encoding.js';
import type { Kind } from './kind.js';
import { NORMALIZATION } from './normalization.js';
import { OPERATIONS } from './operations.js';
import { SHAPING } from './shaping.js';

const LAYERS: Record<string, Kind> = {
  ...ATTENTION,
  ...AUGMENTATION,
  ...CONVOLUTIONS,
  ...ENCODINGS,
  ...NORMALIZATION,
  ...SHAPING,
};

export function kindOf({ className, isOperation }: Layer): Kind | undefined {
  const kinds = isOperation ? OPERATIONS : LAYERS;
  return Object.hasOwn(kinds, className) ? kinds[className] : undefined;
}
