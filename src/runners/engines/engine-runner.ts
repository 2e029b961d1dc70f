import { randomBytes } from 'node:crypto';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { copyFile, makeFolder, readJsonIfPresent, remove, sizeOf, statusOf, writeAll } from '../../storage/files.js';
import { filesUnder } from '../../storage/folders.js';
import { MIRROR_VARIABLE, pathInMirror } from '../../storage/mirror.js';
import { displayPath, joinPath, parentPath, schemeOf } from '../../storage/paths.js';
import { mapConcurrently } from '../../support/async.js';
import { TfshardError, UsageError } from '../../support/errors.js';
import { CODE_ROOT } from '../../support/installation.js';
import type { RunnerOptions } from '../choose.js';
import { listenForLinks, type Link } from '../link.js';
import type { GangOptions, Runner, RunOptions, Task } from '../runner.js';
import { newSharedFolder, removeSharedFolder } from '../scratch.js';
import { findModules } from '../modules/user-module.js';
import { WORKER_FLAGS } from '../multiprocess/worker-process.js';
import { Call } from './call.js';
import type { CheckArgs } from './check-task.js';
import { DriverProcess } from './driver-process.js';
import { findEngine, type EngineName } from './installation.js';
import { packInstallation, packModule } from './packing.js';
import { CONTROL_PURPOSE, type FromTask, type Outcome, type Payload } from './protocol.js';
import { driverSettings, isRemote, pipelineOptionsOf } from './settings.js';
import { newTemporaryFolder, removeTemporaryFolder } from '../../storage/temporary.js';

/** How long stopped tasks get to end by themselves before the engine is told to kill them. */
const STOP_GRACE_MS = 2000;
const MAX_CHECKS = 256;
const PARALLEL_TRANSFERS = 16;
/** Our own settings, which workers on other computers get too. */
const SHIPPED_VARIABLE = /^TFSHARD_(MAX_\w+|\w+_MB|PART_BYTES|MERGE_FAN_IN)$/;

/** Runs tasks on Spark, Beam or Ray, through a Python driver that starts our Node worker for each. */
export class EngineRunner implements Runner {
  parallelism = 1;
  private readonly isRemote: boolean;
  private readonly folder = newTemporaryFolder();
  private readonly secret = randomBytes(32).toString('hex');
  private readonly shipped = new Set<string>();
  private shared = this.folder;
  private driver: DriverProcess | undefined;
  private listener: Awaited<ReturnType<typeof listenForLinks>> | undefined;
  private calls = 0;
  private current: Pick<Call<unknown>, 'stop' | 'attend'> | undefined;
  private lastCall: Promise<unknown> = Promise.resolve();
  private readonly onAbort = (): void => {
    this.current?.stop();
    void this.driver?.close();
  };

  constructor(
    readonly name: EngineName,
    private readonly options: RunnerOptions,
    private readonly nodeFlags: readonly string[] = WORKER_FLAGS,
  ) {
    this.isRemote = isRemote(options);
  }

  private get mirror(): string {
    return joinPath(this.shared, 'mirror');
  }

  /** Starts the engine, and checks that its workers have Node and can see the shared folder. */
  async start(): Promise<void> {
    const { name, options, folder } = this;
    const { python, environment } = await findEngine(name);
    options.onProgress?.({ stage: `Starting ${name}`, unit: 'steps', done: 0 });
    if (this.isRemote) this.shared = await newSharedFolder(options);
    const marker = joinPath(this.shared, 'marker');
    await writeAll(marker, 'a worker that reads this sees the folder');
    const processes = options.numProcesses ?? availableParallelism();
    const settings = driverSettings(name, options, this.isRemote ? undefined : { python, processes, folder });
    const inherited = Object.entries(process.env).filter(([variable]) => SHIPPED_VARIABLE.test(variable));
    const job = {
      ...settings.job,
      id: randomBytes(8).toString('hex'),
      isLocal: !this.isRemote,
      processes,
      node: process.execPath,
      flags: this.nodeFlags,
      home: fileURLToPath(new URL('..', CODE_ROOT)),
      entry: 'dist/bundle/engine-worker.js',
      archives: this.isRemote ? await this.archives() : [],
      cwd: process.cwd(),
      environment: {
        ...Object.fromEntries(inherited),
        ...settings.workerEnvironment,
        ...(this.isRemote && { [MIRROR_VARIABLE]: this.mirror }),
      },
    };
    options.signal?.throwIfAborted();
    options.signal?.addEventListener('abort', this.onAbort);
    this.driver = new DriverProcess(name, [python, fileURLToPath(new URL(`python/${name}_driver.py`, CODE_ROOT))], {
      ...environment,
      ...settings.environment,
    });
    await this.driver.send(job);
    const { parallelism, host } = await this.driver.finish();
    this.parallelism = options.numProcesses ?? (parallelism || processes);
    // A Beam job's graph is stored by its service, so it must not hold the secret.
    if (name !== 'beam' || !this.isRemote)
      this.listener = await listenForLinks(
        this.isRemote ? host! : '127.0.0.1',
        this.secret,
        CONTROL_PURPOSE,
        (link) => void this.greet(link),
      );
    if (this.isRemote)
      await this.check({ required: [[displayPath(parentPath(parentPath(this.shared))), marker]], wanted: [] });
  }

  async require(paths: readonly string[]): Promise<void> {
    if (this.isRemote) await this.check({ required: paths.map((path) => [displayPath(path), path]), wanted: [] });
  }

  async share(paths: readonly string[]): Promise<void> {
    const wanted: CheckArgs['wanted'] = [];
    for (const path of this.isRemote ? new Set(paths.filter((own) => !schemeOf(own))) : []) {
      const files = (await statusOf(path))?.isFolder
        ? (await filesUnder(path)).map((name) => join(path, name))
        : [path];
      for (const file of files) wanted.push([file, await sizeOf(file)]);
    }
    if (wanted.length === 0) return;
    const lacking = new Set((await this.check({ required: [], wanted })).flat());
    if (lacking.size > 0)
      this.options.onProgress?.({ stage: 'Copying inputs for the workers', unit: 'steps', done: 0 });
    await mapConcurrently([...lacking], PARALLEL_TRANSFERS, (index) =>
      this.putInMirror(wanted[index][0], wanted[index][0]),
    );
  }

  runTasks<Result>(tasks: readonly Task[], options: RunOptions<Result> = {}): Promise<Result[]> {
    return this.inTurn(tasks, options, false);
  }

  async runGang<Result>(tasks: readonly Task[], options: GangOptions = {}): Promise<Result[]> {
    if (this.name === 'beam') throw noGangsOnBeam();
    return this.inTurn(tasks, options, true) as Promise<Result[]>;
  }

  async close(): Promise<void> {
    this.options.signal?.removeEventListener('abort', this.onAbort);
    this.current?.stop();
    await this.driver?.close();
    this.listener?.close();
    if (this.shared !== this.folder) await removeSharedFolder(this.shared);
    removeTemporaryFolder(this.folder);
  }

  /** Spark and Ray carry files themselves. Beam's workers fetch them from the shared folder. */
  private async archives(): Promise<string[]> {
    const archives = await packInstallation(this.folder);
    return this.name === 'beam'
      ? mapConcurrently(archives, 2, (archive) => this.putInMirror(archive, archive))
      : archives;
  }

  private async putInMirror(file: string, path: string): Promise<string> {
    const copy = pathInMirror(this.mirror, path);
    await makeFolder(parentPath(copy));
    await copyFile(file, copy);
    return copy;
  }

  private check(args: CheckArgs): Promise<number[][]> {
    return this.runTasks(
      Array.from({ length: Math.min(this.parallelism, MAX_CHECKS) }, () => ({
        module: 'runners/engines/check-task.js',
        args,
      })),
    );
  }

  private async greet(link: Link): Promise<void> {
    const hello = await link.readJson<FromTask>().catch(() => undefined);
    if (hello?.type === 'hello' && hello.call === this.calls && this.current)
      await this.current.attend(link, hello.index);
    else link.socket.destroy();
  }

  private inTurn<Result>(
    tasks: readonly Task[],
    options: RunOptions<Result> & Pick<GangOptions, 'environment'>,
    isGang: boolean,
  ): Promise<Result[]> {
    const call = this.lastCall.then(() => (tasks.length === 0 ? [] : this.call(tasks, options, isGang)));
    this.lastCall = call.catch(() => {});
    return call;
  }

  private async call<Result>(
    tasks: readonly Task[],
    options: RunOptions<Result> & Pick<GangOptions, 'environment'>,
    isGang: boolean,
  ): Promise<Result[]> {
    const [driver, { signal }] = [this.driver!, this.options];
    signal?.throwIfAborted();
    for (const module of this.isRemote ? findModules(tasks[0].args) : []) {
      if (!this.shipped.has(module.compiled))
        await this.putInMirror(await packModule(module, join(this.folder, 'module.tgz')), module.compiled);
      this.shipped.add(module.compiled);
    }
    let cancelling: NodeJS.Timeout | undefined;
    const call = new Call(
      tasks.length,
      isGang,
      options,
      () => (cancelling = setTimeout(() => void driver.send({ name: 'cancel' }), STOP_GRACE_MS)),
    );
    const outcomes = joinPath(this.shared, `outcomes-${++this.calls}`);
    const isFiled = this.name === 'beam';
    this.current = call;
    try {
      if (isFiled) await makeFolder(outcomes);
      await driver.send({ name: isGang ? 'gang' : 'tasks', count: tasks.length });
      for (const [index, task] of tasks.entries()) {
        const control = this.listener && { ...this.listener.address, secret: this.secret };
        const gang = isGang ? { rank: index, size: tasks.length } : undefined;
        const outcomePath = isFiled ? joinPath(outcomes, String(index)) : undefined;
        await driver.send({
          task,
          index,
          gang,
          control,
          outcomePath,
          call: this.calls,
          environment: options.environment,
        } satisfies Payload);
      }
      const engineFailure = await driver
        .finish((index, outcome) => call.settle(index, outcome))
        .then(
          () => undefined,
          (error: Error) => error,
        );
      signal?.throwIfAborted();
      if (isFiled && !engineFailure) await this.collect(call, outcomes, tasks.length);
      const failure = call.verdict(engineFailure);
      if (failure) throw failure;
      return call.results;
    } finally {
      call.stop();
      clearTimeout(cancelling);
      this.current = undefined;
    }
  }

  private async collect<Result>(call: Call<Result>, folder: string, count: number): Promise<void> {
    if (new Map(pipelineOptionsOf(this.options)).has('dry_run')) {
      throw new TfshardError('Beam accepted the job graph of the first stage, and in a dry run nothing is run', {
        hint: 'Leave out dry_run to build.',
      });
    }
    const due = Array.from({ length: count }, (_, index) => index).filter((index) => !call.has(index));
    await mapConcurrently(due, PARALLEL_TRANSFERS, async (index) =>
      call.settle(index, (await readJsonIfPresent<Outcome>(joinPath(folder, String(index)))) ?? { wasStopped: true }),
    );
    await remove(folder);
  }
}

export function noGangsOnBeam(): Error {
  return new UsageError('Beam cannot start workers together, which training needs', {
    hint: 'Use --runner spark or --runner ray.',
  });
}
