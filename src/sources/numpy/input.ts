import { describeSchema } from '../../features/kinds/registry.js';
import { dictOf, type DictSchema } from '../../features/schema.js';
import { readNpyHeader } from '../../formats/npy.js';
import { displayPath } from '../../storage/paths.js';
import { TfshardError } from '../../support/errors.js';
import { checkChoice } from '../../support/options.js';
import { defineFileOrigin } from '../files/file-origin.js';
import { extensionOf, type Inputs } from '../files/listing.js';
import { unpackedPath } from '../files/reader.js';
import { hasExtension, type InputKind } from '../input-kind.js';
import type { Origin } from '../origin.js';
import { cutArrays, featuresOf, type NumpyPart, readArrays } from './arrays.js';
import { joinColumns } from './npy-columns.js';
import { type NpzOptions, openNpz } from './npz.js';
import { columnNameOf } from './split-words.js';

export interface NumpyOptions extends NpzOptions {
  /** For `.npy`, the name of the one column. The default is `value`. */
  column?: string;
  /** Whether `.npy` files are stacked, which is the default, or are a column each. `auto` goes by their names. */
  layout?: 'rows' | 'columns' | 'auto';
}

interface Shared {
  /** Set where the files' arrays agree only without the split words in their names. */
  dropsSplitWords: boolean;
}

export const npyOrigin = numpyOrigin('npy');
export const npzOrigin = numpyOrigin('npz');

export const npyInput: InputKind = {
  hasName: hasExtension('.npy'),
  hasStart: (head) => head.toString('latin1', 0, 6) === '\x93NUMPY',
  options: ['npyLayout'],
  origin: (files, { npyLayout }) =>
    npyOrigin(files, { layout: checkChoice('--npy_layout', npyLayout, ['rows', 'columns']) ?? 'auto' }),
};

export const npzInput: InputKind = {
  hasName: hasExtension('.npz'),
  options: ['arrays'],
  origin: (files, { arrays }, split) => npzOrigin(files, { arrays, split }),
};

function numpyOrigin(kind: 'npy' | 'npz'): (inputs: Inputs, options: NumpyOptions) => Origin {
  return defineFileOrigin<NumpyOptions, NumpyPart, DictSchema, Shared>('sources/numpy/input.js', kind, {
    accepts: (path) => extensionOf(path) === `.${kind}`,

    async cut(file, context) {
      const [path, label] = [await unpackedPath(file, context), displayPath(file.path)];
      const arrays =
        kind === 'npz'
          ? await openNpz(path, label, context)
          : [{ name: context.options.column ?? 'value', path, header: await readNpyHeader(path, label) }];
      return cutArrays(arrays, context.totalBytes);
    },

    survey: async ({ arrays }) => featuresOf(arrays),

    // The headers say all, so no task is needed.
    async plan(files, { context: { options, totalBytes } }) {
      const { layout = 'rows' } = options;
      if (layout !== 'rows') joinColumns(files, layout, totalBytes);
      return files.flatMap(({ parts }) => parts.slice(0, 1).map(({ spec }) => featuresOf(spec.arrays)));
    },

    settle(found, _options, { needsFeatures }) {
      const [features = dictOf([])] = found;
      const different = needsFeatures ? findDifferent(found) : undefined;
      if (!different) return { shared: { dropsSplitWords: false }, features };
      const renamed = found.map(({ fields }) => dictOf(fields.map(([name, schema]) => [columnNameOf(name), schema])));
      const isDistinct = new Set(renamed[0].fields.map(([name]) => name)).size === features.fields.length;
      if (isDistinct && !findDifferent(renamed)) return { shared: { dropsSplitWords: true }, features: renamed[0] };
      throw new TfshardError(
        `the arrays are ${describeSchema(features)} in one file but ${describeSchema(different)} in another`,
        { hint: 'Every split needs the same arrays. Build one that lacks some, such as its labels, on its own.' },
      );
    },

    read(part, { dropsSplitWords }, sink) {
      const arrays = part.arrays.map((array) =>
        dropsSplitWords ? { ...array, name: columnNameOf(array.name) } : array,
      );
      return readArrays({ ...part, arrays }, sink);
    },
  });
}

function findDifferent([first, ...others]: readonly DictSchema[]): DictSchema | undefined {
  return others.find((other) => describeSchema(other) !== describeSchema(first));
}
