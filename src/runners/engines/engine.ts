/** What the runner needs to know of an engine. Its driver is `NAME_driver.py` in its folder. */

export interface EngineInstallation {
  python: string;
  environment: Record<string, string>;
}

export interface DriverSettings {
  job: object;
  environment: Record<string, string>;
  /** Undoes, for Node, what was set only for the engine. */
  workerEnvironment?: Record<string, string>;
}

/** Given where the engine runs on this computer. */
export interface LocalSetup {
  python: string;
  processes: number;
  folder: string;
}

export interface Engine<Options> {
  title: string;
  /** Whether it can start workers together, which training needs. */
  startsGangs: boolean;
  /** Its Python module, and the pinned package that `tfshard setup` installs. */
  module: string;
  requirement: string;
  /** Each option's placeholder and help. Giving one selects the engine. */
  flags: { [Name in keyof Required<Options>]: [placeholder: string, help: string] };
  /** Whether the workers may be on other computers, so that nothing of this one can be taken for granted. */
  isRemote(options: Options): boolean;
  driverSettings(options: Options, local: LocalSetup | undefined): DriverSettings;
  /** Where to look for it, given the user's Python. The default is that Python alone. */
  installations?(python: string): EngineInstallation[];
  /** Throws if a program that it needs is missing. */
  checkPrograms?(): void;
  /**
   * Set for an engine that submits a job graph, which its service stores. Such a job holds no secret,
   * takes our code from the shared folder, and leaves its results there.
   */
  jobGraph?: { isDryRun(options: Options): boolean };
}

/** `name=value` pairs, separated by commas. A name alone has the value null. */
export function parseSettings(text = ''): [name: string, value: string | null][] {
  return text
    .split(',')
    .map((pair) => /^\s*-*([^=]*)(?:=(.*))?$/s.exec(pair)!)
    .filter(([, name]) => name !== '')
    .map(([, name, value]) => [name, value ?? null]);
}
