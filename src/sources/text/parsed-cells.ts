/** Text from any input, read as the numbers or lists that `--types` asks for. */
import { fieldOf, structColumn } from '../../columns/column.js';
import { isNumeric } from '../../columns/dtypes.js';
import { valuesOf } from '../../columns/values.js';
import { dictOf, type DictSchema, type Field, isScalar, optionalOf, withoutOptional } from '../../features/schema.js';
import { ValueEncoder } from '../../features/values/encoder.js';
import { valueToJson } from '../../formats/json/value-text.js';
import { RowError } from '../../support/errors.js';
import { ownField, type Row, setField } from '../../support/objects.js';
import { emitAsRows } from '../emit.js';
import type { Emit, Origin, Part, PlanContext, RowSink } from '../origin.js';
import { countUnit, reportUnits, splitAmount, type UnitUse } from './amounts.js';
import { cellConverter, DEFAULT_MARKERS } from './cell-types.js';
import { isObjectType, parseTypeName, schemaOfType } from './type-names.js';

export interface RetypingOptions {
  types?: Readonly<Record<string, string>>;
  decimal?: '.' | ',';
  nullValues?: readonly string[];
}

/** What the texts in a column show that its new feature depends on. */
interface TextFacts {
  name: string;
  hasGaps: boolean;
  units: UnitUse<string>[];
}

interface CellParser {
  name: string;
  parse: (cell: string) => unknown;
  encoder: ValueEncoder;
}

/** Columns that do not come as text pass unchanged. */
export function withParsedCells(origin: Origin, options: RetypingOptions): Origin {
  const types = new Map(
    Object.entries(options.types ?? {})
      .flatMap(([name, typeName]) => (isObjectType(typeName) ? [] : [[name, parseTypeName(typeName)] as const]))
      .filter(([, { dtype, lengths }]) => isNumeric(dtype) || lengths.length > 0),
  );
  if (types.size === 0) return origin;
  const missing = ['', ...(options.nullValues ?? DEFAULT_MARKERS)];
  const textsIn = (features: DictSchema | undefined): string[] =>
    (features?.fields ?? []).flatMap(([name, schema]) => {
      const value = withoutOptional(schema);
      return types.has(name) && isScalar(value) && value.dtype === 'text' ? [name] : [];
    });

  const parsing: Origin<unknown, { inner: unknown; facts: TextFacts[] }, { inner: unknown; parsed: string[] }> = {
    ...origin,
    async plan(context) {
      const { parts, survey } = await origin.plan(context);
      const own = parts.length > 0 ? origin.settle([survey], { ...context, warn() {} }) : undefined;
      const facts = textsIn(own?.features).map((name): TextFacts => ({ name, hasGaps: false, units: [] }));
      if (facts.length > 0) await surveyTexts(origin, parts, own!.shared, facts, new Set(missing), context);
      return { parts, survey: { inner: survey, facts } };
    },
    settle(surveys, context) {
      const settlement = origin.settle(
        surveys.map(({ inner }) => inner),
        context,
      );
      const parsed = textsIn(settlement.features);
      const fields = settlement.features?.fields.map(([name, schema]): Field => {
        if (!parsed.includes(name)) return [name, schema];
        const facts = surveys.flatMap((survey) => survey.facts.filter((found) => found.name === name));
        const [retyped, units] = [schemaOfType(types.get(name)!), facts.flatMap((found) => found.units)];
        if (isScalar(retyped)) reportUnits(name, units, context.warn);
        const isOptional = schema.kind === 'optional' || facts.some(({ hasGaps }) => hasGaps);
        return [name, isOptional ? optionalOf(retyped) : retyped];
      });
      return { ...settlement, shared: { inner: settlement.shared, parsed }, features: fields && dictOf(fields) };
    },
    async read(spec, { inner, parsed }, sink) {
      const parsers = parsed.map((name): CellParser => {
        const type = types.get(name)!;
        const parse = cellConverter(
          { ...type, isOptional: true, missing, decimalComma: options.decimal === ',' },
          name,
        );
        return { name, parse, encoder: new ValueEncoder(optionalOf(schemaOfType(type)), name) };
      });
      const { emit, emitBatch } = sink;
      if (parsers.length > 0) Object.assign(sink, parsingEmitters(parsers, sink));
      try {
        await origin.read(spec, inner, sink);
      } finally {
        Object.assign(sink, { emit, emitBatch });
      }
    },
  };
  return parsing;
}

/** Bad rows are left for the build to report. */
async function surveyTexts(
  origin: Origin,
  parts: readonly Part[],
  shared: unknown,
  columns: TextFacts[],
  missing: ReadonlySet<string>,
  { observer }: PlanContext,
): Promise<void> {
  const observe = (facts: TextFacts, cell: unknown, line: number | undefined): void => {
    if (typeof cell !== 'string') return;
    if (missing.has(cell.trim())) facts.hasGaps = true;
    else
      countUnit(
        facts.units,
        splitAmount(cell)?.unit ?? '',
        line === undefined ? `${sink.file}` : `${sink.file}:${line}`,
      );
  };
  const sink: RowSink = {
    emit: (_key, row) => void columns.forEach((facts) => observe(facts, ownField(row as Row, facts.name), sink.line)),
    async emitBatch({ columns: batch, lines }) {
      observer.signal?.throwIfAborted();
      for (const facts of columns) {
        const column = fieldOf(batch, facts.name);
        if (column) valuesOf(column).forEach((cell, row) => observe(facts, cell, lines?.[row]));
      }
    },
    reject: () => undefined,
    note() {},
  };
  for (const { spec } of parts) await origin.read(spec, shared, sink);
}

function parsingEmitters(parsers: readonly CellParser[], sink: RowSink): Pick<RowSink, 'emit' | 'emitBatch'> {
  const { emit: emitParsed, emitBatch: emitParsedBatch } = sink;
  const parsed = ({ parse }: CellParser, cell: unknown): unknown => (typeof cell === 'string' ? parse(cell) : cell);
  const emit: Emit = (key, row) => {
    const copy = { ...(row as Row) };
    try {
      for (const parser of parsers) setField(copy, parser.name, parsed(parser, ownField(copy, parser.name)));
    } catch (error) {
      if (!(error instanceof RowError)) throw error;
      return sink.reject(error, valueToJson(row));
    }
    return emitParsed(key, copy);
  };
  return {
    emit,
    emitBatch(batch) {
      const { names, length } = batch.columns;
      const fields = [...batch.columns.fields];
      try {
        for (const parser of parsers) {
          const index = names.indexOf(parser.name);
          if (index < 0) continue;
          parser.encoder.clear();
          for (const cell of valuesOf(fields[index])) parser.encoder.add(parsed(parser, cell));
          fields[index] = parser.encoder.view();
        }
      } catch (error) {
        if (!(error instanceof RowError)) throw error;
        // Taking the rows one by one finds the one at fault.
        return emitAsRows(batch, sink, emit);
      }
      return emitParsedBatch({ columns: structColumn(names, fields, length), keys: batch.keys, lines: batch.lines });
    },
  };
}
