/** What transform.ts does outside training, as TensorFlow ops. A pixel may be rounded to the neighbouring level. */
import type { Shape } from '../../../columns/dtypes.js';
import { type AttributeProto, TF_TYPES, type TfType } from '../../../formats/graph-proto.js';
import { type GraphBuilder, INT32 } from '../../../tensorflow/tracing/graph-builder.js';
import { frameSize } from './framing.js';
import type { ImageTransform, Size } from './options.js';

const [FLOAT, DOUBLE] = [TF_TYPES.float32, TF_TYPES.float64].map((type) => ({ type }));
const KERNEL_NAMES = { bilinear: 'triangle', bicubic: 'keyscubic', lanczos3: 'lanczos3', nearest: 'triangle' };
const WHITES: Partial<Record<TfType, number>> = { uint8: 255, uint16: 65_535 };
const LUMA = [0.299, 0.587, 0.114];

/** Takes a batch of `[height, width]` or `[height, width, channels]`, and gives float32 pixels with channels. */
export function addImageTransform(
  graph: GraphBuilder,
  fed: string,
  given: { dtype: TfType; shape: Shape },
  transform: ImageTransform,
): string {
  const ops = new PixelOps(graph, WHITES[given.dtype]);
  const floats = ops.cast(fed, { type: TF_TYPES[given.dtype] }, FLOAT);
  const images =
    given.shape.length === 2 ? graph.add('ExpandDims', [floats, graph.integers(3)], { T: FLOAT, Tdim: INT32 }) : floats;
  const framed = transform.imageSize ? ops.frame(images, transform.imageSize, transform) : images;
  const channels = given.shape[2] ?? 1;
  return ops.withChannels(framed, channels, transform.channels ?? channels);
}

class PixelOps {
  /** `white` is set where pixels are whole numbers. */
  constructor(
    private readonly graph: GraphBuilder,
    private readonly white: number | undefined,
  ) {}

  cast(tensor: string, from: AttributeProto, to: AttributeProto): string {
    return this.graph.add('Cast', [tensor], { SrcT: from, DstT: to });
  }

  frame(images: string, size: Size, transform: ImageTransform): string {
    const { graph } = this;
    const { interpolation = 'bilinear', antialias = true } = transform;
    const source = this.sizeOf(images);
    const [resized, wanted] = [this.resizedSize(source, size, transform), this.doubles(...size)];
    const shift = this.compute('Round', this.compute('RealDiv', this.compute('Sub', wanted, resized), this.doubles(2)));
    const resample = (pixels: string, to: string, scale: string, translation: string): string => {
      const inputs = [
        pixels,
        this.cast(to, DOUBLE, INT32),
        ...[scale, translation].map((pair) => this.cast(pair, DOUBLE, FLOAT)),
      ];
      const kernel = { kernel_type: { s: Buffer.from(KERNEL_NAMES[interpolation]) }, antialias: { b: antialias } };
      return graph.add('ScaleAndTranslate', inputs, { T: FLOAT, ...kernel });
    };
    if (interpolation === 'nearest') {
      const attributes = { T: FLOAT, half_pixel_centers: { b: true } };
      const picked = graph.add('ResizeNearestNeighbor', [images, this.cast(resized, DOUBLE, INT32)], attributes);
      return resample(picked, wanted, this.doubles(1, 1), shift);
    }
    const scale = this.compute('RealDiv', resized, source);
    if (this.white !== WHITES.uint8) return this.whole(resample(images, wanted, scale, shift));
    // Bytes are rounded after the width, and again after the height.
    const along = (pixels: string, axis: number): string => {
      const isAlong = graph.constant(TF_TYPES.bool, [2], Uint8Array.of(1 - axis, axis));
      const only = (pair: string, otherwise: string): string => this.compute('SelectV2', isAlong, pair, otherwise);
      const to = only(wanted, this.sizeOf(pixels));
      return this.whole(resample(pixels, to, only(scale, this.doubles(1)), only(shift, this.doubles(0))));
    };
    return along(along(images, 1), 0);
  }

  withChannels(images: string, from: number, to: number): string {
    if (from === to) return images;
    const colours = this.gather(images, FLOAT, from < 3 ? new Array<number>(to).fill(0) : [0, 1, 2], 3);
    if (from < 3 || to === 3) return colours;
    const weighted = this.graph.add('Mul', [colours, this.floats(...LUMA)], { T: FLOAT });
    return this.whole(
      this.graph.add('Sum', [weighted, this.graph.integers(3)], { T: FLOAT, Tidx: INT32, keep_dims: { b: true } }),
    );
  }

  private resizedSize(source: string, size: Size, { resize = 'stretch', cropFraction }: ImageTransform): string {
    if (resize === 'none') return source;
    const [height, width] = frameSize(size, cropFraction);
    if (resize === 'stretch') return this.doubles(height, width);
    const crossed = this.compute('Mul', this.doubles(width, height), source);
    const inProportion = this.compute(
      'Floor',
      this.compute('RealDiv', crossed, this.gather(source, DOUBLE, [1, 0], 0)),
    );
    const picked = this.compute(resize === 'crop' ? 'Maximum' : 'Minimum', this.doubles(height, width), inProportion);
    return this.compute('Maximum', picked, this.doubles(1));
  }

  private sizeOf(images: string): string {
    const shape = this.graph.add('Shape', [images], { T: FLOAT, out_type: INT32 });
    return this.cast(this.gather(shape, INT32, [1, 2], 0), INT32, DOUBLE);
  }

  private whole(pixels: string): string {
    if (this.white === undefined) return pixels;
    const apply = (op: string, ...inputs: string[]): string => this.graph.add(op, inputs, { T: FLOAT });
    const rounded = apply('Floor', apply('AddV2', pixels, this.floats(0.5)));
    return apply('Minimum', apply('Maximum', rounded, this.floats(0)), this.floats(this.white));
  }

  private gather(tensor: string, type: AttributeProto, indexes: number[], axis: number): string {
    const { graph } = this;
    return graph.add('GatherV2', [tensor, graph.integers(indexes), graph.integers(axis)], {
      Tparams: type,
      Tindices: INT32,
      Taxis: INT32,
    });
  }

  private compute(op: string, ...inputs: string[]): string {
    return this.graph.add(op, inputs, { T: DOUBLE });
  }

  private doubles(...values: number[]): string {
    return this.graph.constant(DOUBLE.type, [values.length], Float64Array.from(values));
  }

  private floats(...values: number[]): string {
    return this.graph.constant(FLOAT.type, [values.length], Float32Array.from(values));
  }
}
