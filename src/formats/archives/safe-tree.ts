import * as fs from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { isInside } from '../../storage/paths.js';
import { TfshardError } from '../../support/errors.js';
import { show } from '../../support/text.js';
import { Budget } from './guards.js';

export const RENAME_HINT =
  'Unpack it yourself, as with unzip -O ENCODING or bsdtar --options hdrcharset=ENCODING, and give the folder.';

/** Writes entries under a root. Links are made last, so that no entry is ever written through one. */
export class SafeTree {
  private readonly budget: Budget;
  private readonly links: { name: string; target: string; isHard: boolean }[] = [];
  /** Files whose names had to be changed to be written, so that two members could end up as one. */
  private readonly renamed = new Set<string>();

  constructor(
    private readonly root: string,
    readonly label: string,
  ) {
    this.budget = new Budget(label);
  }

  addFolder(name: string): void {
    this.budget.countEntry();
    fs.mkdirSync(this.place(name), { recursive: true });
  }

  async addFile(name: string, content: AsyncIterable<Buffer>): Promise<void> {
    this.addFolder(dirname(this.relative(name)));
    const path = this.place(name);
    const isRenamed = /[\ufffd\\]/.test(name);
    if ((isRenamed || this.renamed.has(path)) && fs.existsSync(path)) {
      const cause = name.includes('\ufffd') ? 'their names are not UTF-8' : 'a backslash is taken for a slash';
      throw new TfshardError(`${this.label}: two members would both be unpacked as ${show(name)}, since ${cause}`, {
        hint: RENAME_HINT,
      });
    }
    if (isRenamed) this.renamed.add(path);
    const descriptor = fs.openSync(path, 'w');
    try {
      for await (const chunk of this.budget.watch(content)) fs.writeFileSync(descriptor, chunk);
    } finally {
      fs.closeSync(descriptor);
    }
  }

  addLink(name: string, target: string, isHard: boolean): void {
    this.addFolder(dirname(this.relative(name)));
    this.links.push({ name, target, isHard });
  }

  makeLinks(): void {
    // All their folders exist by now, so no link can stand where another link's parent does.
    for (const { name, target } of this.links.filter(({ isHard }) => isHard))
      fs.linkSync(this.place(target), this.place(name));
    const symbolic = this.links.filter(({ isHard }) => !isHard);
    for (const { name, target } of symbolic) {
      if (!isInside(this.root, resolve(dirname(this.place(name)), target)))
        throw this.escapes(`the link ${show(name)}`);
      fs.symlinkSync(target, this.place(name));
    }
    // A chain of links can leave the root although each of them alone stays in it.
    for (const { name } of symbolic) {
      const path = this.place(name);
      if (!fs.existsSync(path)) fs.rmSync(path);
      else if (!isInside(this.root, fs.realpathSync.native(path))) throw this.escapes(`the link ${show(name)}`);
    }
  }

  private relative(name: string): string {
    const slashed = name.replaceAll('\\', '/');
    if (/^(\/|[a-z]:)/i.test(slashed) || slashed.split('/').includes('..'))
      throw this.escapes(`the entry ${show(name)}`);
    return slashed;
  }

  private place(name: string): string {
    return join(this.root, this.relative(name));
  }

  private escapes(what: string): TfshardError {
    return new TfshardError(`${this.label}: ${what} would lead outside the folder that it is unpacked into`, {
      hint: 'Do not trust this archive.',
    });
  }
}
