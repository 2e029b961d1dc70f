/** Replacements for members of tfjs's classes, which can be switched on and off together. */
import type { Tf } from '../../tf.js';
import type { Config, Layer } from './layer.js';

/** Makes a layer from its options, with `make` as tfjs's way to. A saved model's options are `isLoaded`. */
export type Maker<Made extends Layer = Layer> = (
  options: Config,
  make: (options: Config) => Made,
  isLoaded: boolean,
) => Made;

interface Swap {
  target: object;
  name: string;
  stock: PropertyDescriptor | undefined;
  mended: PropertyDescriptor;
}

export class Mends {
  isOn = false;
  private readonly swaps: Swap[] = [];
  private readonly makers = new Map<string, Maker>();

  constructor(readonly tf: Tf) {}

  prototypeOf(className: string): object {
    return this.tf.serialization.SerializationMap.getMap().classNameMap[className][0].prototype as object;
  }

  /** Replaces members of an object, or of the class of that name. `stock` has them as tfjs wrote them. */
  replace<Self>(where: string | object, membersOf: (stock: Self) => Partial<Self> & ThisType<Self>): void {
    const target = typeof where === 'string' ? this.prototypeOf(where) : where;
    const own = Object.getOwnPropertyDescriptors(target);
    const members = membersOf(Object.create(Object.getPrototypeOf(target) as object | null, own) as Self);
    for (const [name, mended] of Object.entries(Object.getOwnPropertyDescriptors(members)))
      this.swaps.push({ target, name, stock: Object.getOwnPropertyDescriptor(target, name), mended });
  }

  /** tfjs's classes call each other's constructors directly, so those can only be wrapped. */
  construct<Made extends Layer>(className: string, maker: Maker<Made>): void {
    this.makers.set(className, maker as unknown as Maker);
  }

  makerOf(className: string): Maker {
    return this.makers.get(className) ?? ((options, make) => make(options));
  }

  switch(isOn: boolean): void {
    this.isOn = isOn;
    for (const { target, name, stock, mended } of this.swaps) {
      const descriptor = isOn ? mended : stock;
      if (descriptor) Object.defineProperty(target, name, descriptor);
      else Reflect.deleteProperty(target, name);
    }
  }
}
