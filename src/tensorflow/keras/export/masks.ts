/** Keras 3.16 drops a mask after a recurrent layer. Where we pass it on, an export hands it to the layers that need it. */
import type { SymbolicTensor } from '@tensorflow/tfjs';
import { operation, type Config, type Value } from '../../../formats/keras/description.js';
import { isAdded } from '../added-layer.js';
import { RECURRENT_CLASSES } from '../counterparts.js';
import { MASKED } from '../kinds/shaping.js';
import { dropsMask, ENDS_MASKS } from '../version-masks.js';

export interface Mask {
  value: () => Value;
  /** Keras would not have it unless the call names it. */
  isLost: boolean;
}

export const TAKES_MASK = [...RECURRENT_CLASSES, 'GlobalAveragePooling1D', 'BatchNormalization'];

export function isMasker({ sourceLayer }: SymbolicTensor): boolean {
  return isAdded(sourceLayer) && sourceLayer.addition.kind === MASKED;
}

/** Finds where a tensor's mask comes from. Where several meet, it follows the first. */
export function maskFinder(valueOf: (tensor: SymbolicTensor) => Value): (tensor: SymbolicTensor) => Mask | undefined {
  const found = new Map<SymbolicTensor, Mask | undefined>();
  const find = (tensor: SymbolicTensor): Mask | undefined => {
    const { sourceLayer: layer, inputs } = tensor;
    const [className, { maskZero, maskValue }] = [layer.getClassName(), layer as unknown as Config];
    const differsFrom = (value: unknown): Value => operation('NotEqual', [valueOf(inputs[0]), value]);
    if (isMasker(tensor)) return { value: () => valueOf(inputs[1]), isLost: true };
    if (maskZero) return { value: () => differsFrom(0), isLost: false };
    if (className === 'Masking')
      return { value: () => operation('Any', [differsFrom(maskValue)], { axis: -1 }), isLost: false };
    const passes = isAdded(layer) ? layer.addition.kind.maskFrom : layer.supportsMasking && !dropsMask(layer);
    const masks = passes && tensor.shape.length > 2 ? inputs.map(maskOf) : [];
    const mask = masks.find(Boolean);
    // Keras 2's merging layers keep a mask that only some of their inputs have, and Keras 3's keep none.
    const isMerging = inputs.length > 1 && !isAdded(layer) && !ENDS_MASKS.includes(className);
    if (isMerging && !masks.every(Boolean))
      return mask && Object.hasOwn(layer, 'computeMask') ? { ...mask, isLost: true } : undefined;
    return mask && { ...mask, isLost: masks.some((own) => own?.isLost) || ENDS_MASKS.includes(className) };
  };
  const maskOf = (tensor: SymbolicTensor): Mask | undefined => {
    if (!found.has(tensor)) found.set(tensor, find(tensor));
    return found.get(tensor);
  };
  return maskOf;
}
