import { recordWindows } from '../../formats/text/record-cursor.js';
import { defineTask } from '../../runners/execute.js';
import type { TaskContext } from '../../runners/runner.js';
import { RowCounter } from '../../runners/stage.js';
import { locate, RowError } from '../../support/errors.js';
import { jsonCursor, parseRecord, type JsonPart } from './reader.js';
import { newShape, observe, type JsonShape } from './shape.js';

export const jsonSurveyTask = defineTask('sources/json/json-survey-task.js', run);

async function run(
  { parts, skipsBadRows }: { parts: JsonPart[]; skipsBadRows: boolean },
  context: TaskContext,
): Promise<JsonShape> {
  const counter = new RowCounter(context);
  const shape = newShape();
  for (const part of parts) {
    const cursor = jsonCursor(part);
    for await (const _window of recordWindows(part, cursor, 'utf8')) {
      while (cursor.next()) {
        try {
          const row = parseRecord(cursor, true, true);
          if (!(row instanceof RowError)) observe(shape, row);
          else if (!skipsBadRows) throw row;
        } catch (error) {
          throw locate(error, `${part.label}:${cursor.line}`);
        }
        if (counter.add()) await counter.report();
      }
    }
  }
  await counter.report();
  return shape;
}
