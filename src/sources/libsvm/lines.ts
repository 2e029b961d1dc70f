/** LIBSVM and SVMlight lines: `LABEL[,LABEL…] [qid:N] INDEX:VALUE … [# comment]`. */
import { BytesBuilder, ListBuilder, NumberBuilder } from '../../columns/builders.js';
import { checkFloat64, integerCheck } from '../../features/values/scalars.js';
import { SPACE } from '../../formats/text/byte-search.js';
import { DecimalReader, readCount } from '../../formats/text/decimal-reader.js';
import { LineScanner } from '../../formats/text/record-scanner.js';
import { RowError } from '../../support/errors.js';
import { show } from '../../support/text.js';

const [HASH, PLUS, COMMA, COLON, LETTER_Q] = Buffer.from('#+,:q');
const checkQid = integerCheck('int64', 'qid');

/** Lines that are blank or only a comment are no records. */
export class LibsvmScanner extends LineScanner {
  protected override isRecord(start: number, end: number): boolean {
    const first = skipSpaces(this.bytes, start, end);
    if (first === end) this.emptyRows++;
    return first < end && this.bytes[first] !== HASH;
  }
}

/** The records of a scanner's last scan, as columns. One that is at fault has no labels and no values. */
export class LibsvmRows {
  readonly labels = new NumberBuilder('float64');
  readonly labelLists = new ListBuilder(this.labels);
  readonly qids = new NumberBuilder('int64');
  readonly comments = new BytesBuilder('text');
  /** As the file spells them. */
  readonly indices = new NumberBuilder('float64');
  readonly indexLists = new ListBuilder(this.indices);
  /** One for each index. */
  readonly values = new NumberBuilder('float64');
  readonly faults = new Map<number, RowError>();
  /** Whether any label so far was not written as an integer. */
  hasFloatLabels = false;
  private readonly decimal = new DecimalReader();

  constructor(private readonly scanner: LibsvmScanner) {}

  parse(): void {
    const { starts, ends, count } = this.scanner;
    this.faults.clear();
    this.truncate(0);
    for (let record = 0; record < count; record++) {
      try {
        this.parseLine(starts[record], ends[record]);
      } catch (error) {
        if (!(error instanceof RowError)) throw error;
        this.faults.set(record, error);
        this.truncate(record);
      }
      this.labelLists.endValue();
      this.indexLists.endValue();
      if (this.qids.length === record) this.qids.addNull();
      if (this.comments.length === record) this.comments.addNull();
    }
  }

  private truncate(records: number): void {
    for (const builder of [this.labelLists, this.indexLists, this.qids, this.comments]) builder.truncate(records);
    this.values.truncate(this.indices.length);
  }

  private parseLine(start: number, end: number): void {
    const { bytes } = this.scanner;
    const { indices, values } = this;
    const firstPair = indices.length;
    // A pair and its space take four bytes or more.
    indices.reserve((end - start + 4) >> 2);
    values.reserve((end - start + 4) >> 2);
    let [hasQid, isSorted, previous] = [false, true, -1];
    const first = skipSpaces(bytes, start, end);
    let at = first;
    while (at < end && bytes[at] !== HASH) {
      const from = at;
      let colon = -1;
      for (let byte = bytes[at]; at < end && byte > SPACE && byte !== HASH; byte = bytes[++at])
        if (byte === COLON) colon = at;
      if (colon < 0) {
        if (from !== first) throw this.misfit(from, at, 'is not INDEX:VALUE');
        this.addLabels(from, at);
      } else if (bytes[from] === LETTER_Q && !hasQid && this.textOf(from, colon) === 'qid') {
        this.qids.add(checkQid(this.textOf(colon + 1, at)));
        hasQid = true;
      } else {
        const index = this.readIndex(from, colon, at);
        isSorted &&= index > previous;
        indices.doubles[indices.length++] = previous = index;
        values.doubles[values.length++] = this.readValue(from, colon, at);
      }
      at = skipSpaces(bytes, at, end);
    }
    if (!isSorted) checkDistinct(indices.doubles.slice(firstPair, indices.length));
    const comment = at < end ? this.textOf(at + 1, end).trim() : '';
    if (comment !== '') this.comments.addText(comment);
  }

  private addLabels(start: number, end: number): void {
    const { scanner, decimal } = this;
    const isPlain = decimal.read(scanner, scanner.bytes[start] === PLUS ? start + 1 : start, end);
    if (isPlain && decimal.isInteger && Number.isSafeInteger(decimal.value)) return this.labels.add(decimal.value);
    for (const text of this.textOf(start, end).split(',')) {
      const label = parseNumber(text);
      if (label === undefined) throw this.misfit(start, end, 'is not a label: a number, or numbers joined by commas');
      const isInteger = /^[+-]?\d+$/.test(text);
      if (isInteger && !Number.isSafeInteger(label) && BigInt(label) !== BigInt(text))
        throw this.misfit(start, end, 'is too large to be an exact label');
      this.hasFloatLabels ||= !isInteger || !Number.isSafeInteger(label);
      this.labels.add(label);
    }
  }

  private readIndex(start: number, colon: number, end: number): number {
    const index = readCount(this.scanner.bytes, start, colon);
    if (index >= 0) return index;
    const text = this.textOf(start, colon);
    if (/^\d{1,15}$/.test(text)) return Number(text);
    throw this.misfit(start, end, 'does not start with an index, a whole number of up to 15 digits');
  }

  private readValue(start: number, colon: number, end: number): number {
    const { scanner, decimal } = this;
    if (decimal.read(scanner, colon + 1, end) && decimal.mark !== COMMA) return decimal.value;
    const value = parseNumber(this.textOf(colon + 1, end));
    if (value === undefined) throw this.misfit(start, end, 'does not end in a number');
    return value;
  }

  private textOf(start: number, end: number): string {
    return this.scanner.bytes.toString('utf8', start, end);
  }

  private misfit(start: number, end: number, fault: string): RowError {
    return new RowError(`${show(this.textOf(start, end))} ${fault}`, {
      hint: 'A LIBSVM line is a label and pairs, as in: 1 3:0.5 7:1. For plain text, give --input_format lines.',
    });
  }
}

function skipSpaces(bytes: Buffer, start: number, end: number): number {
  let at = start;
  while (at < end && bytes[at] <= SPACE) at++;
  return at;
}

function parseNumber(text: string): number | undefined {
  try {
    return checkFloat64(text, '');
  } catch (error) {
    if (error instanceof RowError) return undefined;
    throw error;
  }
}

function checkDistinct(indices: Float64Array): void {
  const repeated = indices.sort().find((index, at) => index === indices[at - 1]);
  if (repeated !== undefined) throw new RowError(`the index ${repeated} occurs twice`);
}
