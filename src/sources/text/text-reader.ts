// Text files are cut without being read. Each part's survey guesses where its first record starts, and reads on to the
// end of its last. A guess is right if the part before ended there; a part whose guess was wrong is surveyed again.

import { LINE_FEED, RETURN } from '../../formats/text/byte-search.js';
import { NotUtf8, type RecordScanner, scanRecords, type TextSpan } from '../../formats/text/record-scanner.js';
import type { RowCounter } from '../../runners/stage.js';
import { readExactly } from '../../storage/files.js';
import { displayPath } from '../../storage/paths.js';
import { digestOf } from '../../support/digest.js';
import { RowError, TfshardError } from '../../support/errors.js';
import { limit } from '../../support/limits.js';
import { KIB, MIB, rangesOf } from '../../support/numbers.js';
import { plural } from '../../support/text.js';
import type { InputFile } from '../files/listing.js';
import type { CutContext, CutFile, FileReader, SurveyRequest } from '../files/reader.js';
import { type Part, partBytesFor, type PlanContext, type RowSink, type Settlement } from '../origin.js';
import { openTextFile, startsAsUtf8, type TextOptions } from './text-file.js';

export interface Stretch<Layout> extends TextSpan {
  layout: Layout;
  /** The scanner counts comments among the empty rows. */
  hasComments?: boolean;
}

/** Why a file gives no rows. The cause follows the file's name. */
export interface NoRows {
  cause: string;
  hint?: string;
}

export interface TextPart<Layout> extends Stretch<Layout> {
  firstRow: number;
  /** Set on the one part of a file without rows, which is never read. */
  noRows?: NoRows;
  /** Set until the part is surveyed: where the file ends, and whether `start` may lie inside a record. */
  unsurveyed?: { fileEnd: number; isGuess: boolean };
}

export interface TextFinding<Layout, Content> {
  layout: Layout;
  label: string;
  rows: number;
  content: Content;
  /** Add this to a line's number in `content`. */
  lineShift: number;
}

type Survey<Layout, Content> =
  | 'failed'
  | 'notUtf8'
  | (TextFinding<Layout, Content> &
      Record<'start' | 'end' | 'lineCount' | 'emptyRows', number> & { nextLayout?: Layout });

export interface TextFormat<Options, Layout, Content, Shared, Scanner extends RecordScanner> {
  accepts(path: string): boolean;
  /** Returns the stretches that hold records, each of which starts between two. */
  open(span: TextSpan, file: InputFile, context: CutContext<Options>): Promise<Stretch<Layout>[] | NoRows>;
  /** Where a layout holds the scanner's state: that of a part which starts inside the stretch, and that after a scan. */
  guessedLayout?(layout: Layout): Layout;
  layoutAfter?(layout: Layout, scanner: Scanner): Layout;
  columnCount?(layout: Layout): number;
  checkLayouts?(parts: readonly TextPart<Layout>[]): void;
  scanner(part: TextPart<Layout>): Scanner;
  /** `observe` is called after each scan. */
  surveyor(
    part: TextPart<Layout>,
    scanner: Scanner,
    request: SurveyRequest<Options>,
  ): { observe(): void; content(): Content };
  /** May add to the findings, of which there is one for each part, by reading the parts again. */
  review?(
    parts: readonly TextPart<Layout>[],
    findings: TextFinding<Layout, Content>[],
    options: Options,
  ): Promise<void>;
  settle(findings: TextFinding<Layout, Content>[], options: Options, context: PlanContext): Settlement<Shared>;
  /** Returns what is called after each scan, with the number of its first row. */
  emitter(part: TextPart<Layout>, scanner: Scanner, shared: Shared, sink: RowSink): (firstRow: number) => Promise<void>;
}

export const NO_ROWS_HINT = 'Check that it was written or downloaded in full, or leave it out.';

const TRIAL_BYTES = 128 * KIB;
const TRIAL_RECORDS = 8;
const MAX_TRIALS = 1000;
const MAX_TRIAL_MS = 200;
/** A wrong guess can make the rest of a file look like one quoted cell. */
const MAX_GUESSED_RECORD_BYTES = 8 * MIB;
const MAX_CHECKED_HEADER_BYTES = 16 * MIB;

export function textReader<Options extends TextOptions, Layout, Content, Shared, Scanner extends RecordScanner>(
  format: TextFormat<Options, Layout, Content, Shared, Scanner>,
): FileReader<Options, TextPart<Layout>, Survey<Layout, Content>, Shared> {
  type Spec = TextPart<Layout>;

  const cut = async (file: InputFile, context: CutContext<Options>, isNotUtf8 = false): Promise<Part<Spec>[]> => {
    const span = await openTextFile(file, context, isNotUtf8);
    const warnings: string[] = [];
    const stretches =
      span.start < span.end
        ? await format.open(span, file, { ...context, warn: (message) => warnings.push(message) })
        : { cause: 'is empty' };
    if ('cause' in stretches) return [{ spec: { ...span, firstRow: 0, noRows: stretches } as Spec, bytes: 0 }];
    // No survey looks at a header.
    if (
      stretches.length > 0 &&
      stretches[0].start > 0 &&
      !(await startsAsUtf8(span.path, Math.min(stretches[0].start, MAX_CHECKED_HEADER_BYTES))) &&
      !isNotUtf8
    )
      return cut(file, context, true);
    warnings.forEach((message) => context.warn(message));
    const partBytes = (layout: Layout): number =>
      Math.ceil(partBytesFor(Math.max(context.totalBytes, span.end), format.columnCount?.(layout)));
    return stretches.flatMap((stretch) =>
      rangesOf(stretch.end - stretch.start, partBytes(stretch.layout) || 1).map(([from, to]) => ({
        spec: {
          ...stretch,
          layout: (from > 0 && format.guessedLayout?.(stretch.layout)) || stretch.layout,
          start: stretch.start + from,
          end: stretch.start + to,
          firstRow: 0,
          unsurveyed: { fileEnd: stretch.end, isGuess: from > 0 },
        },
        bytes: to - from,
      })),
    );
  };

  const survey = async (
    part: Spec,
    request: SurveyRequest<Options>,
    counter: RowCounter,
  ): Promise<Survey<Layout, Content>> => {
    const { fileEnd, isGuess } = part.unsurveyed!;
    const scanner = format.scanner(part);
    const span = {
      ...part,
      end: fileEnd,
      ...(isGuess && { start: await guessStart(part, fileEnd, scanner), firstLine: 0 }),
    };
    const surveyor = format.surveyor(part, scanner, request);
    const maxRecordBytes = Math.min(limit('RECORD_BYTES'), isGuess ? MAX_GUESSED_RECORD_BYTES : Infinity);
    let [end, rows] = [span.start, 0];
    try {
      for await (end of scanRecords(span, scanner, { stop: part.end, checksUtf8: true, maxRecordBytes })) {
        if (scanner.count > 0) surveyor.observe();
        rows += scanner.count;
        if (counter.add(scanner.count)) await counter.report();
      }
      if (end === fileEnd) scanner.finish();
    } catch (error) {
      if (error instanceof NotUtf8) return 'notUtf8';
      // Whether it is a fault of the file, and on which line, shows once the part's start is known.
      if (isGuess && error instanceof TfshardError) return 'failed';
      throw error;
    }
    const { layout, label } = part;
    const counts = { rows, lineCount: scanner.nextLine - span.firstLine, emptyRows: scanner.emptyRows };
    const nextLayout = format.layoutAfter?.(layout, scanner);
    return { layout, nextLayout, label, start: span.start, end, ...counts, content: surveyor.content(), lineShift: 0 };
  };

  return {
    accepts: (path) => format.accepts(path),
    cut,
    survey,

    async plan(files, tools) {
      dropEmptyFiles(files);
      format.checkLayouts?.(files.flatMap(({ parts }) => parts.map(({ spec }) => spec)));
      const chains = files.map((file) => new PartChain<Layout, Content>(file));
      for (let due = chains; due.length > 0; due = due.filter(({ wanted }) => wanted.length > 0)) {
        const results = await tools.survey(due.flatMap(({ wanted }) => wanted));
        for (const chain of due) {
          const own = results.splice(0, chain.wanted.length);
          if (!own.includes('notUtf8')) chain.take(own);
          else await chain.restart((context) => cut(chain.cutFile.file, { ...tools.context, ...context }, true));
        }
      }
      const findings = chains.flatMap((chain) => chain.findings);
      const parts = files.flatMap((file) => file.parts.map(({ spec }) => spec));
      await format.review?.(parts, findings, tools.context.options);
      return findings;
    },

    settle: (findings, options, context) => format.settle(findings as TextFinding<Layout, Content>[], options, context),

    async read(part, shared, sink) {
      const scanner = format.scanner(part);
      const emit = format.emitter(part, scanner, shared, sink);
      let row = part.firstRow;
      for await (const _reached of scanRecords(part, scanner)) {
        if (scanner.count > 0) await emit(row);
        row += scanner.count;
      }
    },
  };
}

/** One file without rows is only reported, as long as another has some. */
function dropEmptyFiles(files: CutFile<TextPart<unknown>>[]): void {
  const empty = files.filter(({ parts }) => parts[0]?.spec.noRows);
  for (const file of empty) {
    const { label, noRows } = file.parts.pop()!.spec;
    if (empty.length < files.length) {
      file.warnings.push(`${label} ${noRows!.cause}`);
      continue;
    }
    const others =
      files.length > 1 ? `, and the ${plural(files.length - 1, 'file')} beside it gave no rows either` : '';
    throw new TfshardError(`${label} ${noRows!.cause}${others}`, { hint: noRows!.hint ?? NO_ROWS_HINT });
  }
}

/** The first place, at or after the part's start, from which some records look sound. */
async function guessStart({ path, start }: TextSpan, fileEnd: number, scanner: RecordScanner): Promise<number> {
  const length = Math.min(TRIAL_BYTES, fileEnd - start + 1);
  await readExactly(path, scanner.slide(length, start - 1 + length === fileEnd), start - 1);
  if (scanner.startsRowAt) {
    const deadline = performance.now() + MAX_TRIAL_MS;
    let at = 1;
    while (at < length && !scanner.startsRowAt(at) && (at % 64 > 0 || performance.now() < deadline)) at++;
    return start - 1 + at;
  }
  const { bytes } = scanner;
  const lineStarts: number[] = [];
  for (let at = 1; at <= length && lineStarts.length < MAX_TRIALS; at++) {
    if (bytes[at - 1] !== LINE_FEED && (bytes[at - 1] !== RETURN || bytes[at] === LINE_FEED)) continue;
    lineStarts.push(at);
    scanner.position = at;
    try {
      scanner.scan(Infinity, TRIAL_RECORDS);
      if (scanner.isPlausible()) return start - 1 + at;
    } catch (error) {
      if (!(error instanceof RowError)) throw error;
    }
  }
  return start - 1 + (lineStarts[0] ?? 1);
}

/** Follows one file's surveys from its start, and replaces its parts by those that they prove. */
class PartChain<Layout, Content> {
  /** The parts to survey next. */
  wanted!: Part<TextPart<Layout>>[];
  findings!: Exclude<Survey<Layout, Content>, string>[];
  private guessed!: Part<TextPart<Layout>>[];
  private surveys!: Survey<Layout, Content>[];
  private next!: Record<'index' | 'start' | 'firstLine' | 'firstRow' | 'emptyRows', number> & { layout?: Layout };
  private isConverted = false;

  constructor(readonly cutFile: CutFile<TextPart<Layout>>) {
    this.begin(cutFile.parts);
  }

  async restart(cut: (context: Pick<CutContext, 'warn'>) => Promise<Part<TextPart<Layout>>[]>): Promise<void> {
    if (this.isConverted)
      throw new TfshardError(`${displayPath(this.cutFile.file.path)} changed while it was being read`);
    this.isConverted = true;
    const warnings: string[] = (this.cutFile.warnings = []);
    this.begin(await cut({ warn: (message) => warnings.push(message) }));
  }

  take(results: Survey<Layout, Content>[]): void {
    const { next, cutFile } = this;
    const redone = this.surveys.length > 0 ? next.index : -1;
    if (redone < 0) this.surveys = results;
    else this.surveys[redone] = results[0];

    for (; next.index < this.guessed.length; next.index++) {
      const { unsurveyed, ...part } = this.guessed[next.index].spec;
      const survey = this.surveys[next.index];
      if (!unsurveyed!.isGuess) [next.start, next.firstLine, next.layout] = [part.start, part.firstLine, undefined];
      if (next.start >= part.end) continue;
      const { start, firstLine, firstRow, layout = part.layout } = next;
      const known = { ...part, layout, start, firstLine, firstRow };
      if (
        typeof survey === 'string' ||
        survey.start !== start ||
        (next.layout && digestOf(survey.layout) !== digestOf(layout))
      ) {
        this.wanted = [
          { spec: { ...known, unsurveyed: { ...unsurveyed!, isGuess: false } }, bytes: part.end - next.start },
        ];
        return;
      }
      if (survey.rows > 0) {
        cutFile.parts.push({ spec: { ...known, end: survey.end }, bytes: survey.end - next.start });
        this.findings.push({ ...survey, lineShift: unsurveyed!.isGuess && next.index !== redone ? next.firstLine : 0 });
      }
      next.start = survey.end;
      next.layout = survey.nextLayout;
      next.firstLine += survey.lineCount;
      next.firstRow += survey.rows;
      next.emptyRows += survey.emptyRows;
    }
    this.wanted = [];
    if (next.emptyRows === 0) return;
    const skipped = plural(next.emptyRows, this.guessed[0].spec.hasComments ? 'empty or comment line' : 'empty row');
    cutFile.warnings.push(`${displayPath(cutFile.file.path)}: passed over ${skipped}`);
  }

  private begin(parts: Part<TextPart<Layout>>[]): void {
    this.wanted = this.guessed = parts;
    [this.surveys, this.findings, this.cutFile.parts] = [[], [], []];
    this.next = { index: 0, start: 0, firstLine: 0, firstRow: 0, emptyRows: 0 };
  }
}
