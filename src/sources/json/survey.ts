import { childPath } from '../../columns/column-names.js';
import { type JsonTape, Token } from '../../formats/json/tape.js';
import { DecimalReader } from '../../formats/text/decimal-reader.js';
import { shorten } from '../../support/text.js';
import { BARE_FLOAT, classifyCell, classifyDecimal } from '../text/cell-types.js';
import { KeyIndex } from './key-index.js';
import type { Markers } from './markers.js';
import { fieldShape, type JsonShape, KINDS_OF_TOKENS, MARKER, newShape } from './shape.js';

const NO_MARKERS = new Set<string>();
const MAX_SHOWN_CHARACTERS = 40;

/** What the observers of one part share. The row and the line are those on the tape. */
export interface Observation {
  tape: JsonTape;
  /** Only `nullValues` or a type can make a value a missing one. */
  markers: Markers | undefined;
  mayBeMap: (path: string) => boolean;
  row: number;
  line: number;
}

/** Adds the values at one place in the rows to their shape. */
export class ShapeObserver {
  private keys = new KeyIndex();
  private fields: ShapeObserver[] = [];
  private item: ShapeObserver | undefined = undefined;
  private values: ShapeObserver | undefined = undefined;
  private readonly tape: JsonTape;
  private readonly markers: Markers | undefined;

  constructor(
    readonly shape: JsonShape,
    private readonly observation: Observation,
    private readonly path = '',
    private readonly decimal = new DecimalReader(),
  ) {
    this.tape = observation.tape;
    this.markers = observation.markers;
    // The shape of a map's values comes with the fields that its keys had.
    for (const [key, field] of shape.fields) this.addField(key, field);
    if (path !== '' && observation.mayBeMap(path)) shape.mayBeMap = true;
  }

  observe(token: number): void {
    const { shape, tape, markers, decimal } = this;
    const kind = tape.kinds[token];
    const seen = markers?.hasToken(tape, token) ? MARKER : KINDS_OF_TOKENS[kind];
    shape.count++;
    if (!(shape.kinds & seen)) this.addKind(seen, token);
    if (seen === MARKER) return;
    if (kind === Token.NUMBER) {
      shape.numbers |= decimal.read(tape, tape.starts[token], tape.ends[token])
        ? classifyDecimal(decimal)
        : classifyNumber(tape.text(token));
    } else if (kind === Token.LIST) {
      const item = (this.item ??= this.observerOf((shape.item ??= newShape()), this.path));
      for (let member = token + 1; member < tape.ends[token]; member = tape.after(member)) item.observe(member);
    } else if (kind === Token.OBJECT) {
      shape.objects++;
      for (let key = token + 1, place = -1; key < tape.ends[token]; key = tape.after(key + 1)) {
        if (!shape.values) place = this.keys.find(tape, key, place + 1);
        if (!shape.values && place < 0) place = this.addKeys(token, key);
        (shape.values ? this.valuesObserver(shape.values) : this.fields[place]).observe(key + 1);
      }
    }
  }

  private addKind(kind: number, token: number): void {
    const { tape, row, line } = this.observation;
    const text = tape.kinds[token] < Token.LIST ? shorten(tape.text(token), MAX_SHOWN_CHARACTERS) : '';
    this.shape.kinds |= kind;
    this.shape.firsts.push({ kind, text, row, line });
  }

  /** Features come in the order that a JavaScript object gives its keys, which has those that look like indexes first. */
  private addKeys(object: number, wanted: number): number {
    const { shape, tape, fields } = this;
    for (const key of Object.keys(Object.fromEntries(tape.keysOf(object).map((name) => [name, null])))) {
      const field = fieldShape(shape, key, fields.length);
      if (shape.fields.length > fields.length) this.addField(key, field);
    }
    return this.keys.find(tape, wanted, 0);
  }

  private addField(key: string, field: JsonShape): void {
    this.keys.add(key);
    this.fields.push(this.observerOf(field, childPath(this.path, key || '_')));
  }

  private valuesObserver(values: JsonShape): ShapeObserver {
    if (!this.values) [this.keys, this.fields] = [new KeyIndex(), []];
    return (this.values ??= this.observerOf(values, childPath(this.path, 'value')));
  }

  private observerOf(shape: JsonShape, path: string): ShapeObserver {
    return new ShapeObserver(shape, this.observation, path, this.decimal);
  }
}

function classifyNumber(text: string): number {
  return /\d/.test(text) ? classifyCell(text, NO_MARKERS) : BARE_FLOAT;
}
