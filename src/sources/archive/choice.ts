/** Which members of an archive become rows. */
import type Picomatch from 'picomatch';
import { TfshardError } from '../../support/errors.js';
import { requireDependency } from '../../support/installation.js';
import { listOf, plural, show } from '../../support/text.js';

export interface ArchiveOptions {
  /** Globs over the whole name, of which those with `!` exclude; or a pattern; or a test of the name. */
  members?: string | readonly string[] | RegExp | ((name: string) => boolean);
  /** Also gives names that start with a dot or end in `~`, which TFDS leaves out. */
  hidden?: boolean;
}

type Test = (name: string) => boolean;

const SHOWN_NAMES = 3;

export function memberTest({ members, hidden }: ArchiveOptions): Test {
  if (hidden !== undefined && typeof hidden !== 'boolean')
    throw new TfshardError(`source.archive: hidden is true or false, not ${show(hidden)}`);
  if (members === undefined) return () => true;
  if (members instanceof RegExp) return (name) => name.search(members) >= 0;
  if (typeof members === 'function') {
    return (name) => {
      const answer: unknown = members(name);
      if (answer instanceof Promise) throw new TfshardError('source.archive: the members function cannot be async');
      return Boolean(answer);
    };
  }
  const globs: unknown[] = [members].flat();
  if (globs.length > 0 && globs.every((glob): glob is string => typeof glob === 'string' && glob !== ''))
    return globTest(globs);
  throw new TfshardError(
    `source.archive: members is a glob, a list of globs, a RegExp or a function, not ${show(members)}`,
  );
}

function globTest(globs: string[]): Test {
  const picomatch = requireDependency('picomatch') as typeof Picomatch;
  const excluded = globs.filter((glob) => /^![^(]/.test(glob));
  const included = globs.filter((glob) => !excluded.includes(glob));
  const isIncluded = included.length > 0 ? picomatch(included, { dot: true }) : () => true;
  const isExcluded = picomatch(
    excluded.map((glob) => glob.slice(1)),
    { dot: true },
  );
  return (name) => isIncluded(name) && !isExcluded(name);
}

/** The choice in one archive, which remembers what the user should hear of. */
export class MemberChoice {
  private chosen = 0;
  private hiddenCount = 0;
  private readonly hidden: string[] = [];
  private readonly others: string[] = [];

  constructor(
    private readonly label: string,
    private readonly test: Test,
    private readonly takesHidden = false,
  ) {}

  readonly wants = (stored: string): boolean => {
    const name = nameOf(stored);
    return this.test(name) && !this.hides(name);
  };

  readonly choose = (stored: string): string | undefined => {
    const name = nameOf(stored);
    if (!this.test(name)) {
      if (this.others.length < SHOWN_NAMES) this.others.push(name);
      return undefined;
    }
    if (name === '' || name.includes('\0') || name.split(/[/\\]/).includes('..')) {
      throw new TfshardError(`${this.label}: the entry ${show(stored)} has no place in the archive's own folder`, {
        hint: 'Leave it out with the members option, or pack the archive again from a folder that holds all its files.',
      });
    }
    if (this.hides(name)) {
      if (this.hiddenCount++ < SHOWN_NAMES) this.hidden.push(name);
      return undefined;
    }
    this.chosen++;
    return name;
  };

  /** Once every member has been seen. */
  remarks(): string[] {
    const { label, hiddenCount, others } = this;
    const remarks: string[] = [];
    if (hiddenCount > 0)
      remarks.push(
        `skipped ${plural(hiddenCount, 'hidden file')} in ${label}, which hidden: true would give: ${listOf(this.hidden)}`,
      );
    if (this.chosen === 0 && others.length > 0)
      remarks.push(`members chooses nothing in ${label}, whose first names are ${listOf(others)}`);
    return remarks;
  }

  private hides(name: string): boolean {
    return !this.takesHidden && /^\.|\/\.[^/]*$|~$/.test(name);
  }
}

/** As tar does, a leading `/` is dropped. */
function nameOf(stored: string): string {
  return stored
    .split('/')
    .filter((part) => part !== '' && part !== '.')
    .join('/');
}
