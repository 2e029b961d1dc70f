/** A first row of text is taken for the header. This finds the signs that it is data. */
import { show } from '../../support/text.js';
import { DEFAULT_MARKERS } from '../text/cell-types.js';
import { numericColumns, type SampleRow } from './header.js';

/** Kinds of cell that are seldom the name of a column. */
const DATA_FORMS: [description: string, form: RegExp][] = [
  ['a date or a time', /^\d{1,4}[-/.]\d\d?[-/.]\d{1,4}\b|^\d\d?:\d\d|^(\d\d? \p{L}{3,9}|\p{L}{3,9} \d\d?,) \d{4}$/u],
  ['an address', /^https?:\/\/|^[^\s@]+@[\w-]+\.\w/],
  ['the name of a file', /\.(jpe?g|png|tiff?|wav|flac|mp[34]|txt|npy)$/i],
  ['a code', /^[\p{L}_-]*\d{3}[\w-]*$/u],
  ['a sentence', /^(\S+ +){5}\S.*[^?:)]$|^(\S+ +){2,}\S+[.!]$/s],
];

/** Why a first row of text may be data, if the rows below give a reason. */
export function doubtAboutHeader({ cells = [] }: SampleRow, below: readonly SampleRow[]): string | undefined {
  const isRepeat = (row: string[]): boolean =>
    row.every((cell, column) => column === 0 || cell === cells[column]) && row[0].includes(cells[0]);
  const rows = below.flatMap((row) => (row.cells?.length === cells.length && !isRepeat(row.cells) ? [row.cells] : []));
  const isName = (cell: string): boolean => cell.trim() !== '' && !DEFAULT_MARKERS.includes(cell);
  if (rows.length === 0 || numericColumns(below, cells.length).some((column) => isName(cells[column])))
    return undefined;
  for (const [column, cell] of cells.entries()) {
    if (cell.trim() === '') continue;
    if (rows.some((row) => row[column] === cell)) return `${show(cell)} occurs again in its column`;
    const isOfForm = (text: string, form: RegExp): boolean => form.test(text.slice(0, 200).trim());
    const [description] =
      DATA_FORMS.find(
        ([, form]) =>
          isOfForm(cell, form) && rows.filter((row) => isOfForm(row[column], form)).length * 2 >= rows.length,
      ) ?? [];
    if (description) return `${show(cell)} is ${description}, like the cells below it`;
  }
  return undefined;
}
