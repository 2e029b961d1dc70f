import type { InputFile } from '../../../sources/files/listing.js';
import { compareText, show } from '../../../support/text.js';
import type { FileOptions } from '../file-options.js';
import type { Notes } from './description.js';

/** With shuffling off, the order of the files is the order of the rows. */
export function inOrder(files: readonly InputFile[], order: FileOptions['fileOrder'], notes: Notes): InputFile[] {
  if (order === 'text') return [...files];
  // Each number is led by its length, so that the keys sort as text.
  const keyOf = (name: string): string =>
    name.replace(/0*(\d+)/g, (_match, digits: string) => `${String(digits.length).padStart(3, '0')}${digits}`);
  const keyed = files.map((file) => ({ file, key: keyOf(file.name) }));
  if (order === 'numeric') return keyed.sort((a, b) => compareText(a.key, b.key)).map(({ file }) => file);
  const outline = ({ name }: InputFile): string => name.replace(/\d+/g, '0');
  const late = keyed.findIndex(({ file, key }, index) => {
    const before = keyed[index - 1];
    return index > 0 && key < before.key && file.name > before.file.name && outline(file) === outline(before.file);
  });
  if (late > 0)
    notes.guess(
      `files are read in the order of their names as text, so ${show(files[late - 1].name)} comes before ${show(files[late].name)}`,
      '--file_order numeric',
    );
  return [...files];
}
