import { RowError } from '../../support/errors.js';
import { limitError } from '../../support/limits.js';
import { type ListCollector, StepsCollector } from './collector.js';
import { FIELD_1, FIELD_2, type ListType } from './lists.js';
import { ExampleReader } from './reader.js';

/** Reads tf.SequenceExamples. Their context goes to `lists`, so a tf.Example is one with no feature lists. */
export class SequenceExampleReader extends ExampleReader {
  readonly featureLists: StepsCollector[] = [];
  private readonly featureListsByName = new Map<string, StepsCollector>();

  declareFeatureList(name: string, type: ListType | undefined): StepsCollector {
    const list = new StepsCollector(name, type);
    list.clear(this.examples);
    this.featureLists.push(list);
    this.featureListsByName.set(name, list);
    return list;
  }

  protected override collectors(): ListCollector[] {
    return [...this.lists, ...this.featureLists];
  }

  protected override readOtherField(tag: number, end: number): boolean {
    if (tag !== FIELD_2 || !this.holdsMap(end)) return super.readOtherField(tag, end);
    for (const listsEnd = this.contentEnd(end); this.at < listsEnd;) {
      const entryEnd = this.nextItemEnd(listsEnd);
      if (entryEnd === undefined) continue;
      const [name, start, listEnd] = this.splitEntry(entryEnd);
      const list = this.featureListsByName.get(name) ?? this.meetFeatureList(name);
      this.at = start;
      if (list) this.readSteps(list, listEnd);
      this.at = entryEnd;
    }
    return true;
  }

  /** In a tf.Example, a field 2 is an unknown one, which may hold anything. */
  private holdsMap(end: number): boolean {
    const { at } = this;
    const fieldEnd = this.contentEnd(end);
    let [isMap, hasEntry] = [true, this.at === fieldEnd];
    try {
      while (this.at < fieldEnd) {
        const tag = this.smallVarint(fieldEnd);
        hasEntry ||= tag === FIELD_1;
        this.skipField(tag, fieldEnd);
      }
    } catch (error) {
      if (!(error instanceof RowError)) throw error;
      isMap = false;
    }
    this.at = at;
    return isMap && hasEntry;
  }

  private meetFeatureList(name: string): StepsCollector | undefined {
    if (!this.discovers) return undefined;
    if (this.featureLists.length >= this.maxLists) throw limitError('COLUMNS', 'the number of distinct feature lists');
    return this.declareFeatureList(name, undefined);
  }

  private readSteps(list: StepsCollector, end: number): void {
    if (list.counts[this.example] !== 0) list.forget(this.example);
    let steps = 0;
    while (this.at < end) {
      const stepEnd = this.nextItemEnd(end);
      if (stepEnd === undefined) continue;
      this.readValues(list, stepEnd);
      list.endStep();
      steps++;
    }
    list.counts[this.example] = steps + 1;
  }

  /** Moves into a repeated field 1, or past any other field. */
  private nextItemEnd(end: number): number | undefined {
    const tag = this.smallVarint(end);
    if (tag === FIELD_1) return this.contentEnd(end);
    this.skipUnknown(tag, end);
    return undefined;
  }
}
