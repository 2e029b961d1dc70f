import type { JsonPlace } from '../../formats/json/scanners.js';
import type { CutContext } from '../files/reader.js';
import type { NoRows, Stretch } from '../text/text-reader.js';
import type { JsonReading } from './options.js';

export interface JsonLayout {
  /** Where in the file's structure a part starts. */
  place: JsonPlace | 'lines';
  /** The rows were rewritten, one to a line, so a line's number is a row's. */
  isCopy?: boolean;
  /** What was guessed. It follows the file's name. */
  report?: string;
}

export type Context = CutContext<JsonReading>;
export type Opened = Stretch<JsonLayout>[] | NoRows;
