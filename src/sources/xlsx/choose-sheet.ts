import { readSheet } from '../../formats/xlsx/sheet.js';
import type { Sheet, Workbook } from '../../formats/xlsx/workbook.js';
import { TfshardError, UsageError } from '../../support/errors.js';
import { listOf, show } from '../../support/text.js';

const namesOf = (sheets: readonly Sheet[]): string => listOf(sheets.map(({ name }) => name));

/** The sheet that is named, or else the only visible one with data. Undefined if no sheet has any. */
export async function chooseSheet(
  workbook: Workbook,
  wanted: string | undefined,
  warn: (message: string) => void,
): Promise<Sheet | undefined> {
  const { sheets } = workbook;
  const { label } = workbook.zip;
  if (sheets.length === 0) throw new TfshardError(`${label} has no sheet of cells`);
  if (wanted !== undefined) {
    const loosely = (name: string): string => String(name).trim().toLowerCase();
    const named =
      sheets.find(({ name }) => name === wanted) ?? sheets.find(({ name }) => loosely(name) === loosely(wanted));
    if (named) return named;
    throw new UsageError(`${label} has no sheet ${show(wanted)}`, { hint: `Its sheets are ${namesOf(sheets)}.` });
  }
  const [visible, hidden] = [[] as Sheet[], [] as Sheet[]];
  for (const sheet of sheets) if (await hasData(workbook, sheet)) (sheet.isHidden ? hidden : visible).push(sheet);
  const hint = 'Choose one with --sheet NAME.';
  if (visible.length > 1) throw new UsageError(`${label} has data on the sheets ${namesOf(visible)}`, { hint });
  if (hidden.length === 0) return visible[0];
  if (visible.length === 0)
    throw new UsageError(`${label} has data only on hidden sheets: ${namesOf(hidden)}`, { hint });
  warn(`${label}: read the sheet ${namesOf(visible)}, and not the hidden ${namesOf(hidden)}; --sheet chooses another`);
  return visible[0];
}

async function hasData(workbook: Workbook, sheet: Sheet): Promise<boolean> {
  for await (const _rows of readSheet(workbook, sheet)) return true;
  return false;
}
