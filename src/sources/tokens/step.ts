import { type DictSchema, dictOf, sequenceOf, tensorOf } from '../../features/schema.js';
import {
  findTokenizerFile,
  loadTokenizerFile,
  type Tokenizer,
  TOKENIZER_FILE,
} from '../../formats/tokenizer/tokenizer.js';
import { absolutePath, isPath, type PathLike } from '../../storage/paths.js';
import { TfshardError } from '../../support/errors.js';
import { ownField, type Row } from '../../support/objects.js';
import { listOf, plural, show } from '../../support/text.js';
import { emitAll } from '../emit.js';
import type { Emit } from '../origin.js';
import type { Route, Step } from '../step.js';
import type { TokenizeSettings } from './options.js';
import { addToCount, type IdCount, type PackedRow, Packer } from './packing.js';

type IdsOf = (row: unknown) => number[];

/** `followsPartition` says that rows come with their split, so that each split is packed on its own. */
export function tokenizeStep(given: PathLike, settings: TokenizeSettings, followsPartition: boolean): Step {
  if (!isPath(given))
    throw new TfshardError(`tokenize takes a ${TOKENIZER_FILE}, its folder or an hf:// address, not ${show(given)}`);
  const { column, into, pack, separator } = settings;
  let tokenizer: Tokenizer;
  return {
    kind: pack === undefined ? 'tokenize' : 'pack',
    packLength: pack,
    async open(fetch) {
      tokenizer = await loadTokenizerFile(await fetch(await fileAddress(given)));
      if (separator !== undefined && tokenizer.idOf(separator) === undefined)
        throw new TfshardError(`the separator ${show(separator)} is not a token of this tokenizer`);
    },
    features: (before) =>
      pack === undefined ? before && withIds(before, into) : dictOf([[into, tensorOf('int32', [pack])]]),
    connect(next, route) {
      const idsOf = encoder(tokenizer, settings, route);
      const splitOf = (): string => (followsPartition ? route.split : '');
      if (pack === undefined) return (key, row) => next(key, { ...asRow(row, column), [into]: idsOf(row) });
      if (route.idCounts) return counting(route.idCounts, pack, idsOf, splitOf);

      const emitRows = (rows: PackedRow[]) =>
        emitAll(
          rows.map(([key, ids]) => [key, { [into]: ids }]),
          next,
          'tokenize',
        );
      const packers = new Map(route.packPlaces?.map((place) => [place.split, new Packer(place, pack)]));
      route.finish = async () => {
        for (const [split, packer] of packers) {
          if (followsPartition) route.split = split;
          await emitRows(packer.finish(settings.dropRemainder ? undefined : tokenizer.padId));
        }
      };
      return (_key, row) => {
        const split = splitOf();
        // A task that has places, but none for this split, found no such text in the first pass.
        if (!packers.has(split))
          packers.set(split, new Packer({ split, start: 0, count: route.packPlaces && 0, following: [] }, pack));
        return emitRows(packers.get(split)!.add(idsOf(row)));
      };
    },
  };
}

async function fileAddress(given: PathLike): Promise<string> {
  const address = absolutePath(given);
  if (/^hf:/i.test(address)) return address.endsWith('.json') ? address : `${address}/${TOKENIZER_FILE}`;
  return /^https?:/i.test(address) ? address : findTokenizerFile(address);
}

function withIds({ fields, ...rest }: DictSchema, into: string): DictSchema {
  return { ...rest, fields: [...fields.filter(([name]) => name !== into), [into, sequenceOf(tensorOf('int32'))]] };
}

function asRow(row: unknown, column: string): Row {
  return typeof row === 'object' && row !== null ? (row as Row) : { [column]: row };
}

function encoder(tokenizer: Tokenizer, settings: TokenizeSettings, route: Route): IdsOf {
  const { column, maxLength, specialTokens, separator } = settings;
  const separatorId = separator === undefined ? undefined : tokenizer.idOf(separator);
  return (given) => {
    const row = asRow(given, column);
    const text = ownField(row, column);
    if (text === undefined)
      throw new TfshardError(`there is no column ${show(column)} to tokenize`, {
        hint: `Give tokenize a column, from ${listOf(Object.keys(row))}.`,
      });
    if (text !== null && typeof text !== 'string')
      throw new TfshardError(`${show(column)} must be text to be tokenized, not ${show(text)}`);
    const { ids, cut } = tokenizer.encode(text ?? '', { maxLength, specialTokens });
    if (cut > 0) route.note?.(`${show(column)} was cut to ${plural(maxLength!, 'token')}`);
    if (separatorId !== undefined) ids.push(separatorId);
    return ids;
  };
}

function counting(counts: Map<string, IdCount>, length: number, idsOf: IdsOf, splitOf: () => string): Emit {
  return (_key, row) => {
    const split = splitOf();
    if (!counts.has(split)) counts.set(split, { split, count: 0, head: [] });
    addToCount(counts.get(split)!, idsOf(row), length);
    return undefined;
  };
}
