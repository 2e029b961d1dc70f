/** Which part of an image a model sees. Sizes and offsets are rounded as torchvision and timm round them. */
import type { Axis } from '../../../formats/images/resampling/taps.js';
import { clamp, roundHalfToEven } from '../../../support/numbers.js';
import type { ImageTransform, RandomCrop, Size } from './options.js';

const USUAL_RATIO = [3 / 4, 4 / 3] as const;
const AREA_ATTEMPTS = 10;
/** Keeps 224 / (224 / 232) from being rounded down to 231. */
const ROUNDING_SLACK = 1e-9;

type Axes = [down: Axis, across: Axis];

const bothAxes = <Item>(make: (axis: 0 | 1) => Item): [Item, Item] => [make(0), make(1)];

/** What an image is resized to cover, or to fit in. */
export function frameSize(size: Size, cropFraction = 1): Size {
  return bothAxes((axis) => Math.floor(size[axis] / cropFraction + ROUNDING_SLACK));
}

export function centredAxes(source: Size, transform: ImageTransform): Axes {
  const { imageSize: size = source } = transform;
  const resized = resizedSize(source, transform);
  return bothAxes((axis) => ({
    from: 0,
    length: source[axis],
    resized: resized[axis],
    offset: roundHalfToEven((resized[axis] - size[axis]) / 2),
    count: size[axis],
    isFlipped: false,
  }));
}

/** Images of one size, with the same options and the same generator, are framed alike. */
export function randomAxes(source: Size, transform: ImageTransform, random: () => number): Axes {
  const { flip, crop } = transform.augment ?? {};
  const flips = [flip === 'vertical' || flip === 'both', Boolean(flip) && flip !== 'vertical'];
  const areFlipped = flips.map((mayFlip) => random() < 0.5 && mayFlip);
  const centred = centredAxes(source, transform);
  const axes = crop ? cropped(centred, crop === true ? {} : crop, random) : centred;
  return bothAxes((axis) => ({ ...axes[axis], isFlipped: areFlipped[axis] }));
}

function resizedSize(source: Size, { imageSize, resize = 'stretch', cropFraction }: ImageTransform): Size {
  if (!imageSize || resize === 'none') return source;
  const frame = frameSize(imageSize, cropFraction);
  if (resize === 'stretch') return frame;
  const pick = resize === 'crop' ? Math.max : Math.min;
  return bothAxes((axis) => {
    const inProportion = Math.floor((frame[1 - axis] * source[axis]) / source[1 - axis]);
    return Math.max(1, pick(frame[axis], inProportion));
  });
}

function cropped(axes: Axes, crop: RandomCrop, random: () => number): Axes {
  const between = (least: number, most: number): number => least + Math.floor(random() * (most - least + 1));
  const { padding = 0, area, ratio = USUAL_RATIO } = crop;
  if (!area) {
    return bothAxes((axis) => {
      const room = axes[axis].resized - axes[axis].count;
      return { ...axes[axis], offset: between(Math.min(0, room) - padding, Math.max(0, room) + padding) };
    });
  }
  const part = randomPart([axes[0].length, axes[1].length], { area, ratio }, random);
  return bothAxes((axis) => {
    const { length, count } = axes[axis];
    return { ...axes[axis], from: between(0, length - part[axis]), length: part[axis], resized: count, offset: 0 };
  });
}

function randomPart(
  [height, width]: Size,
  { area, ratio }: Required<Omit<RandomCrop, 'padding'>>,
  random: () => number,
): Size {
  for (let attempt = 0; attempt < AREA_ATTEMPTS; attempt++) {
    const pixels = height * width * (area[0] + random() * (area[1] - area[0]));
    const aspect = ratio[0] * (ratio[1] / ratio[0]) ** random();
    const [down, across] = [pixels / aspect, pixels * aspect].map((square) => Math.round(Math.sqrt(square)));
    if (down >= 1 && down <= height && across >= 1 && across <= width) return [down, across];
  }
  const aspect = clamp(width / height, ...ratio);
  return [clamp(Math.round(width / aspect), 1, height), clamp(Math.round(height * aspect), 1, width)];
}
