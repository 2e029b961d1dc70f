// A member that is a JSON file is one value, whose feature is found as that of a column of JSON rows is.

import type { Schema } from '../../features/schema.js';
import { parseExactJson } from '../../formats/json/exact-json.js';
import { JsonTape } from '../../formats/json/tape.js';
import { LineScanner } from '../../formats/text/record-scanner.js';
import { viewOf } from '../../support/bytes.js';
import type { Row } from '../../support/objects.js';
import { rowConformer } from '../json/conform.js';
import { parsingOf, schemaOfRows, settleShape } from '../json/features.js';
import { Markers } from '../json/markers.js';
import { innerShapes, type JsonShape, mergeShapes, newShape } from '../json/shape.js';
import { type Observation, ShapeObserver } from '../json/survey.js';
import type { PlanContext } from '../origin.js';

/** The shape is that of a row with this one column. */
export interface JsonRule {
  row: JsonShape;
  spellings: boolean | 'all';
}

/** Holds one text as its only record. */
class SingleRecord extends LineScanner {
  hold(text: string): this {
    // A scanner's window ends in a line feed, and then room to read a word.
    this.bytes = Buffer.from(`${text}${'\n'.repeat(8)}`);
    this.view = viewOf(this.bytes);
    this.ends[0] = this.bytes.length - 8;
    return this;
  }
}

export class JsonMemberSurvey {
  private readonly record = new SingleRecord();
  private readonly labels: string[] = [];
  private readonly observation: Observation = {
    tape: new JsonTape(),
    markers: new Markers([]),
    mayBeMap: () => true,
    row: 0,
    line: 0,
  };
  private readonly observer: ShapeObserver;

  constructor(column: string) {
    this.observer = new ShapeObserver(newShape(), this.observation, column);
  }

  observe(text: string, label: string): void {
    if (!this.observation.tape.parse(this.record.hold(text), 0)) return;
    this.observation.row = this.labels.push(label) - 1;
    this.observer.observe(0);
  }

  /** Each sighting names its member, and has no row, so that that of the earliest part is kept. */
  finish(): JsonShape {
    const place = (shape: JsonShape): void => {
      shape.firsts = shape.firsts.map((first) => ({ ...first, row: 0, place: first.place ?? this.labels[first.row] }));
      innerShapes(shape).forEach(place);
    };
    place(this.observer.shape);
    return this.observer.shape;
  }
}

export function settleJson(column: string, shapes: readonly JsonShape[], context: PlanContext): [Schema, JsonRule] {
  const shape = shapes.reduce(mergeShapes, newShape());
  const row: JsonShape = { ...newShape(), objects: shape.count, fields: [[column, shape]] };
  settleShape(row, {}, context.textColumns);
  return [schemaOfRows(row, context.warn).fields[0][1], { row, spellings: parsingOf(row).spellings }];
}

export function jsonParser({ row, spellings }: JsonRule): (text: string) => unknown {
  const [conform, [[column]]] = [rowConformer(row, new Markers([])), row.fields];
  return (text) => (conform({ [column]: parseExactJson(text, spellings) }) as Row)[column];
}
