// What an input that reads records from files must do. Options, specs, findings and what is shared are all JSON.

import { seekablePath } from '../../formats/archives.js';
import type { RowCounter } from '../../runners/stage.js';
import type { Part, PlanContext, RowSink, Settlement } from '../origin.js';
import type { InputFile, ListingRules } from './listing.js';

export interface CutContext<Options = unknown> extends Pick<PlanContext, 'scratchPath' | 'warn'> {
  options: Options;
  /** The size of all the source's files. */
  totalBytes: number;
}

export interface SurveyRequest<Options> extends Pick<PlanContext, 'needsFeatures' | 'skipsBadRows'> {
  options: Options;
}

export interface CutFile<Spec> {
  file: InputFile;
  parts: Part<Spec>[];
  /** Shown once the file's parts are final. */
  warnings: string[];
}

export interface PlanTools<Options, Spec, Finding> {
  survey(parts: readonly Part<Spec>[]): Promise<Finding[]>;
  context: Omit<CutContext<Options>, 'warn'>;
}

export interface FileReader<Options, Spec, Finding, Shared> {
  /** Whether to take a file that is found in a folder. */
  accepts(path: string, options: Options): boolean;
  /** Whether an archive that an input names stands for the files in it. By default it does. */
  opensArchive?: ListingRules['opensArchive'];
  /** Divides a file into parts that can be read on their own. Many files are cut side by side. */
  cut(file: InputFile, context: CutContext<Options>): Promise<Part<Spec>[]>;
  /** Finds out what a part holds. Parts are surveyed side by side. */
  survey(spec: Spec, request: SurveyRequest<Options>, counter: RowCounter): Promise<Finding>;
  /** Where surveying can change a file's parts. The default is to survey each part once. */
  plan?(files: CutFile<Spec>[], tools: PlanTools<Options, Spec, Finding>): Promise<Finding[]>;
  /** Turns the findings of all splits into features. */
  settle(findings: Finding[], options: Options, context: PlanContext): Settlement<Shared>;
  /** Emits each row under its number in the file. */
  read(spec: Spec, shared: Shared, sink: RowSink): Promise<void>;
}

/** A compressed file, or a large compressed member of a zip, is unpacked once, so that its parts can be read side by side. */
export function unpackedPath(file: InputFile, context: CutContext): Promise<string> {
  return seekablePath(file.path, context.scratchPath);
}
