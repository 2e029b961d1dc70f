import { type JsonTape, Token } from '../../formats/json/tape.js';
import { DecimalReader } from '../../formats/text/decimal-reader.js';
import { BARE_FLOAT, classifyCell, classifyDecimal } from '../text/cell-types.js';
import { KeyIndex } from './key-index.js';
import { fieldShape, type JsonShape, KINDS_OF_TOKENS, newShape } from './shape.js';

const NO_MARKERS = new Set<string>();

/** Adds the values at one place in the rows to their shape. */
export class ShapeObserver {
  private readonly keys = new KeyIndex();
  private readonly fields: ShapeObserver[] = [];
  private item: ShapeObserver | undefined = undefined;

  constructor(
    readonly shape: JsonShape,
    private readonly tape: JsonTape,
    private readonly decimal = new DecimalReader(),
  ) {}

  observe(token: number): void {
    const { shape, tape, decimal } = this;
    const kind = tape.kinds[token];
    shape.count++;
    shape.kinds |= KINDS_OF_TOKENS[kind];
    if (kind === Token.NUMBER) {
      shape.numbers |= decimal.read(tape, tape.starts[token], tape.ends[token])
        ? classifyDecimal(decimal)
        : classifyNumber(tape.text(token));
    } else if (kind === Token.LIST) {
      const item = (this.item ??= new ShapeObserver((shape.item = newShape()), tape, decimal));
      for (let member = token + 1; member < tape.ends[token]; member = tape.after(member)) item.observe(member);
    } else if (kind === Token.OBJECT) {
      shape.objects++;
      for (let key = token + 1, place = -1; key < tape.ends[token]; key = tape.after(key + 1)) {
        place = this.keys.find(tape, key, place + 1);
        if (place < 0) place = this.addKeys(token, key);
        this.fields[place].observe(key + 1);
      }
    }
  }

  /** Features come in the order that a JavaScript object gives its keys, which has those that look like indexes first. */
  private addKeys(object: number, wanted: number): number {
    const { shape, tape, keys, fields } = this;
    for (const key of Object.keys(Object.fromEntries(tape.keysOf(object).map((name) => [name, null])))) {
      const field = fieldShape(shape, key, fields.length);
      if (shape.fields.length === fields.length) continue;
      keys.add(key);
      fields.push(new ShapeObserver(field, tape, this.decimal));
    }
    return keys.find(tape, wanted, 0);
  }
}

function classifyNumber(text: string): number {
  return /\d/.test(text) ? classifyCell(text, NO_MARKERS) : BARE_FLOAT;
}
