import * as fs from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import { isInside } from '../../storage/paths.js';
import { TfshardError } from '../../support/errors.js';
import { show } from '../../support/text.js';
import { Budget } from './guards.js';
import { RENAME_HINT } from './zip-index.js';

/** Writes entries under a root. A later entry replaces an earlier one. Symbolic links are made last, so that nothing is written through one. */
export class SafeTree {
  private readonly budget: Budget;
  /** Both by the link's path. The hard links here are those that came before their targets. */
  private readonly symbolicLinks = new Map<string, { name: string; target: string }>();
  private readonly hardLinks = new Map<string, string>();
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
    this.clear(path);
    const descriptor = fs.openSync(path, 'w');
    try {
      for await (const chunk of this.budget.watch(content)) fs.writeFileSync(descriptor, chunk);
    } finally {
      fs.closeSync(descriptor);
    }
  }

  addSymbolicLink(name: string, target: string): void {
    this.addFolder(dirname(this.relative(name)));
    this.clear(this.place(name));
    this.symbolicLinks.set(this.place(name), { name, target });
  }

  addHardLink(name: string, target: string): void {
    const [path, original] = [this.place(name), this.place(target)];
    const symbolic = this.symbolicLinks.get(original);
    if (symbolic) return this.addSymbolicLink(name, symbolic.target);
    this.addFolder(dirname(this.relative(name)));
    // tar writes a file that it is given twice as a link to itself.
    if (path === original) return;
    this.clear(path);
    if (fs.existsSync(original)) fs.linkSync(original, path);
    else this.hardLinks.set(path, original);
  }

  makeLinks(): void {
    for (const [path, original] of this.hardLinks) {
      if (!fs.existsSync(original)) {
        throw new TfshardError(
          `${this.label}: ${show(relative(this.root, path))} is a link to a file that it does not hold`,
          {
            hint: 'Pack it again with tar --hard-dereference.',
          },
        );
      }
      fs.linkSync(original, path);
    }
    // All their folders exist by now, so no link can stand where another link's parent does.
    const symbolic = [...this.symbolicLinks.values()];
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

  /** Writing over a file would also change its hard links. */
  private clear(path: string): void {
    this.symbolicLinks.delete(path);
    this.hardLinks.delete(path);
    if (fs.lstatSync(path, { throwIfNoEntry: false })?.isFile()) fs.unlinkSync(path);
  }

  private relative(name: string): string {
    const slashed = name.replaceAll('\\', '/');
    // Dropbox and others give the root itself an entry.
    if (slashed === '/') return '.';
    if (/^([a-z]:)?\//i.test(slashed))
      throw this.escapes(
        `the entry ${show(name)} has an absolute path, and so`,
        'Unpack it with tar or unzip, which make such paths relative.',
      );
    if (slashed.split('/').includes('..')) throw this.escapes(`the entry ${show(name)}`);
    if (process.platform === 'win32' && slashed.includes(':'))
      throw new TfshardError(`${this.label}: the name ${show(name)} has a colon, which Windows does not allow`);
    return slashed;
  }

  private place(name: string): string {
    return join(this.root, this.relative(name));
  }

  private escapes(what: string, hint = 'Do not trust this archive.'): TfshardError {
    return new TfshardError(`${this.label}: ${what} would lead outside the folder that it is unpacked into`, {
      hint,
    });
  }
}
