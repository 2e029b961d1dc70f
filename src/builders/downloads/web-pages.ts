/** Tells a web page from the data that was asked for. */
import { readUpTo } from '../../storage/files.js';
import { KIB, MIB } from '../../support/numbers.js';

/** No more of a page is searched. */
export const MAX_PAGE_BYTES = MIB;

const START_BYTES = 4 * KIB;

export function startsAsWebPage(bytes: Buffer): boolean {
  const start = bytes.toString('utf8', 0, START_BYTES).replace(/<!--[^]*?-->|<\?xml[^>]*>/g, '');
  return /^\s*<(!doctype html|html|head|body)\b/i.test(start);
}

export async function isWebPage(path: string): Promise<boolean> {
  return startsAsWebPage(await readUpTo(path, 0, START_BYTES));
}
