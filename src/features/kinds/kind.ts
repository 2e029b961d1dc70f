import type { Column } from '../../columns/column.js';
import type { BasicSchema, Schema, SequenceSchema } from '../schema.js';
import type { FeatureJson } from '../tfds/feature-json.js';
import type { ImageCheck } from '../values/images.js';

/** Checks what a user gave for a feature, and returns the value of the feature that it is stored as. */
export type Preparer = (value: unknown) => unknown;

/** Returns the value itself where nothing in it has to be loaded, and otherwise a promise of a copy. */
export type Loader = (value: unknown) => unknown;

export interface LoadSettings {
  /** Tells the user of a value that will not read back as it was given. */
  note: (text: string) => void;
  checkImages?: ImageCheck;
}

/** A kind of feature that gives a meaning to tensors, dicts and sequences. No file format knows of it. */
export interface Kind<Own, Make = unknown> {
  /** Becomes `feature.NAME`. */
  make: Make;
  describe(schema: Own, describeInner: (inner: Schema) => string): string;
  storedAs(schema: Own): BasicSchema;
  /** The simpler kind that statistics and models take it for. The default is what it is stored as. */
  seenAs?(schema: Own): Schema;
  /** Where the stored feature is a number: the one by which TFDS marks a missing value. */
  missingValue?: number;
  /** Where it is a sequence: TFDS does not stack its items, so encoded tensors in it may differ in shape. */
  decodesItemsApart?: boolean;
  /** Asynchronous work that comes before the preparer, such as reading a file. */
  loader?(schema: Own, path: string, settings: LoadSettings): Loader;
  preparer?(schema: Own, path: string): Preparer;
  /** Whether the preparer would pass every value of a column of the stored type, which can then skip it. */
  isPrepared?(schema: Own, column: Column): boolean;
  /** These two are for a kind whose class names TFDS keeps in a labels file. With `numClasses: 0`, `splits` gives them. */
  classNames?(schema: Own): readonly string[] | undefined;
  withClassNames?(schema: Own, names: readonly string[]): Own;
  /** Without a result, TFDS is told of the stored feature. */
  toTfds?(schema: Own, stored: FeatureJson): FeatureJson | undefined;
  /** Returns undefined for a feature of another kind. Where the JSON holds a sequence, that has been read already. */
  fromTfds?(json: FeatureJson, path: string, sequence?: SequenceSchema): Schema | undefined;
}
