// What a builder's `splits` says of the dataset once it has seen the downloads.

import { metadataToJson } from '../datasets/metadata/user-metadata.js';
import { type LabelledFeature, labelledFeatures, withClassNames } from '../features/class-names.js';
import { declaredClasses } from '../features/kinds/class-label.js';
import type { DictSchema } from '../features/schema.js';
import type { PathLike } from '../storage/paths.js';
import { locate, TfshardError } from '../support/errors.js';
import type { Row } from '../support/objects.js';
import { isPlainObject, listOf, plural, show } from '../support/text.js';

export class Findings {
  metadata: Row | undefined = undefined;
  private readonly classNames = new Map<string, readonly string[]>();
  private isClosed = false;

  setClassNames = (path: string, names: readonly string[] | { namesFile: PathLike }): void => {
    this.checkOpen('setClassNames');
    try {
      const options = isPlainObject(names) ? { namesFile: names.namesFile } : { names };
      this.classNames.set(path, declaredClasses('classLabel', options).names!);
    } catch (error) {
      throw locate(error, `in setClassNames(${show(path)})`);
    }
  };

  setMetadata = (entries: Row): void => {
    this.checkOpen('setMetadata');
    metadataToJson(entries);
    this.metadata = { ...this.metadata, ...entries };
  };

  close(): void {
    this.isClosed = true;
  }

  /** The declared features with the class names that were found. */
  complete(declared: DictSchema | undefined): DictSchema | undefined {
    const paths = declared ? labelledFeatures(declared).map(({ path }) => path) : [];
    const stray = [...this.classNames.keys()].find((path) => !paths.includes(path));
    if (stray !== undefined) {
      throw new TfshardError(`setClassNames names ${show(stray)}, which is not a declared feature with classes`, {
        hint: paths.length > 0 ? `Those are ${listOf(paths)}.` : 'Declare it as feature.classLabel().',
      });
    }
    return declared && withClassNames(declared, (labelled) => this.namesFor(labelled));
  }

  private namesFor({ schema, path, names: declared }: LabelledFeature): readonly string[] | undefined {
    const [found, count] = [this.classNames.get(path), 'numClasses' in schema ? schema.numClasses : undefined];
    if (!found && count === 0 && schema.kind === 'classLabel') {
      throw new TfshardError(`feature ${show(path)} has no classes`, {
        hint: `Give it names, namesFile or numClasses, or call setClassNames(${show(path)}, names) in splits.`,
      });
    }
    if (found && count && found.length !== count)
      throw new TfshardError(
        `setClassNames gives ${plural(found.length, 'name')} to feature ${show(path)}, which has ${plural(count, 'class', 'classes')}`,
      );
    if (found && declared?.some((name, index) => name !== found[index]))
      throw new TfshardError(`setClassNames gives feature ${show(path)} other names than it is declared with`);
    return found;
  }

  /** Rows are made in other processes, whose findings would reach nobody. */
  private checkOpen(call: string): void {
    if (this.isClosed)
      throw new TfshardError(`${call} was called after splits() had returned`, {
        hint: `Call it in splits itself, not in a source's callback.`,
      });
  }
}
