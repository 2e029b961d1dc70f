import { randomBytes, randomUUID } from 'node:crypto';
import { availableParallelism } from 'node:os';
import { fileURLToPath } from 'node:url';
import { makeFolder, readJsonIfPresent, remove } from '../../storage/files.js';
import { MIRROR_VARIABLE } from '../../storage/mirror.js';
import { displayPath, joinPath } from '../../storage/paths.js';
import { webAccessTo } from '../../storage/stores/hdfs/hdfs.js';
import { hdfsVariablesForWorkers } from '../../storage/stores/hdfs/settings.js';
import { newTemporaryFolder, removeTemporaryFolder } from '../../storage/temporary.js';
import { mapConcurrently } from '../../support/async.js';
import { TfshardError } from '../../support/errors.js';
import { CODE_ROOT } from '../../support/installation.js';
import { listenForLinks, type Link } from '../link.js';
import { WORKER_FLAGS } from '../multiprocess/worker-process.js';
import type { RunnerOptions } from '../options.js';
import type { GangOptions, Runner, RunOptions, Task } from '../runner.js';
import { newSharedFolder, removeSharedFolder } from '../scratch.js';
import { watchSilence } from '../silence.js';
import { Call } from './call.js';
import { checkTask, type CheckArgs } from './check-task.js';
import { writeCommonValues } from './common-values.js';
import { DriverProcess } from './driver-process.js';
import type { Engine } from './engine.js';
import { findEngine } from './installation.js';
import { CONTROL_PURPOSE, type FromTask, type Outcome, type Payload } from './protocol.js';
import { checkStartsGangs, ENGINES, type EngineName, type EngineOptions } from './registry.js';
import { SharedFiles } from './shared-files.js';

/** How long stopped tasks get to end by themselves before the engine is told to kill them. */
const STOP_GRACE_MS = 2000;
/** An engine may take this long to start, or to start a task, however low the limit on silence is. */
const SCHEDULING_SECONDS = 180;
const MAX_CHECKS = 256;
const PARALLEL_TRANSFERS = 16;
/** Our own settings, which workers on other computers get too. */
const SHIPPED_VARIABLE = /^TFSHARD_(MAX_\w+|\w+_MB|PART_BYTES|MERGE_FAN_IN)$/;

/** Runs tasks on an engine, through a Python driver that starts our Node worker for each. */
export class EngineRunner implements Runner {
  parallelism = 1;
  private readonly isRemote: boolean;
  private readonly folder = newTemporaryFolder();
  private readonly secret = randomBytes(32).toString('hex');
  private readonly engine: Engine<EngineOptions>;
  /** Set where the workers may be on other computers. */
  private shared: SharedFiles | undefined;
  private driver: DriverProcess | undefined;
  private listener: Awaited<ReturnType<typeof listenForLinks>> | undefined;
  private control: Payload['control'];
  /** Whether tasks reach the driver's socket, without which its hearing nothing means nothing. */
  private hearsTasks = false;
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
    this.engine = ENGINES[name];
    this.isRemote = this.engine.isRemote(options);
  }

  /** Starts the engine, and checks that its workers have Node and can see the shared folder. */
  async start({ checksStorage = true } = {}): Promise<void> {
    const { name, engine, options, folder } = this;
    const { python, environment } = await findEngine(name);
    options.onProgress?.({ stage: `Starting ${name}`, unit: 'steps', done: 0 });
    if (this.isRemote)
      this.shared = new SharedFiles(await newSharedFolder(options), folder, (args) => this.check(args));
    const processes = options.numProcesses ?? availableParallelism();
    const settings = engine.driverSettings(options, this.isRemote ? undefined : { python, processes, folder });
    const inherited = [
      ...Object.entries(process.env).filter(([variable]) => SHIPPED_VARIABLE.test(variable)),
      ...Object.entries(hdfsVariablesForWorkers()),
    ];
    const archives = (await this.shared?.installation(engine.jobGraph !== undefined)) ?? [];
    const job = {
      ...settings.job,
      id: randomBytes(8).toString('hex'),
      isLocal: !this.isRemote,
      processes,
      node: process.execPath,
      flags: this.nodeFlags,
      home: fileURLToPath(new URL('..', CODE_ROOT)),
      entry: 'dist/bundle/engine-worker.js',
      archives,
      hdfs: webAccessTo(archives),
      cwd: process.cwd(),
      folder,
      environment: {
        ...Object.fromEntries(inherited),
        ...settings.workerEnvironment,
        ...(this.shared && { [MIRROR_VARIABLE]: this.shared.mirror }),
      },
    };
    options.signal?.throwIfAborted();
    options.signal?.addEventListener('abort', this.onAbort);
    this.driver = new DriverProcess(name, [python, fileURLToPath(new URL(`python/${name}_driver.py`, CODE_ROOT))], {
      ...environment,
      ...settings.environment,
    });
    await this.driver.send(job);
    const { parallelism, host, bindHost } = await this.awaitStart(this.driver);
    this.parallelism = options.numProcesses ?? (parallelism || processes);
    if (!engine.jobGraph || !this.isRemote) {
      const ownHost = this.isRemote ? host! : '127.0.0.1';
      const onLink = (link: Link): void => void this.greet(link);
      this.listener = await listenForLinks(bindHost ?? ownHost, this.secret, CONTROL_PURPOSE, onLink);
      this.control = { host: ownHost, port: this.listener.address.port, secret: this.secret };
    }
    this.hearsTasks = !this.isRemote;
    if (checksStorage) await this.shared?.checkReach();
  }

  /** A cluster with no free worker would keep the driver waiting for ever. */
  private async awaitStart(driver: DriverProcess): ReturnType<DriverProcess['finish']> {
    let hang: Error | undefined;
    const onSilence = (error: Error): void => {
      hang = error;
      void driver.close();
    };
    const silence = watchSilence(this.engine.title, onSilence, SCHEDULING_SECONDS);
    try {
      return await driver.finish();
    } catch (error) {
      throw hang ?? error;
    } finally {
      silence.stop();
    }
  }

  async require(paths: readonly string[]): Promise<void> {
    if (this.isRemote) await this.check({ required: paths.map((path) => [displayPath(path), path]), wanted: [] });
  }

  async share(paths: readonly string[]): Promise<void> {
    await this.shared?.share(paths, this.options);
  }

  runTasks<Result>(tasks: readonly Task<Result>[], options: RunOptions<Result> = {}): Promise<Result[]> {
    return this.inTurn(tasks, options, false);
  }

  async runGang<Result>(tasks: readonly Task<Result>[], options: GangOptions = {}): Promise<Result[]> {
    checkStartsGangs(this.name);
    return this.inTurn<Result>(tasks, options, true);
  }

  async close(): Promise<void> {
    this.options.signal?.removeEventListener('abort', this.onAbort);
    this.current?.stop();
    await this.driver?.close();
    this.listener?.close();
    if (this.shared) await removeSharedFolder(this.shared.folder);
    removeTemporaryFolder(this.folder);
  }

  private check(args: CheckArgs): Promise<number[][]> {
    return this.runTasks(Array.from({ length: Math.min(this.parallelism, MAX_CHECKS) }, () => checkTask(args)));
  }

  private async greet(link: Link): Promise<void> {
    const hello = await link.readJson<FromTask>().catch(() => undefined);
    if (hello?.type === 'hello' && hello.call === this.calls && this.current)
      await this.current.attend(link, hello.index);
    else link.socket.destroy();
  }

  private inTurn<Result>(
    tasks: readonly Task<Result>[],
    options: RunOptions<Result> & Pick<GangOptions, 'environment'>,
    isGang: boolean,
  ): Promise<Result[]> {
    const call = this.lastCall.then(() => (tasks.length === 0 ? [] : this.call(tasks, options, isGang)));
    this.lastCall = call.catch(() => {});
    return call;
  }

  private async call<Result>(
    tasks: readonly Task<Result>[],
    options: RunOptions<Result> & Pick<GangOptions, 'environment'>,
    isGang: boolean,
  ): Promise<Result[]> {
    const [driver, { signal }] = [this.driver!, this.options];
    signal?.throwIfAborted();
    await this.shared?.shipModulesOf(tasks[0]);
    let cancelling: NodeJS.Timeout | undefined;
    const onHang = (error: Error): void => {
      call.stop(error);
      void driver.close();
    };
    const silence = watchSilence(this.engine.title, (error) => this.hearsTasks && onHang(error), SCHEDULING_SECONDS);
    const call = new Call(tasks.length, isGang, options, {
      onHang,
      onStop: () => (cancelling = setTimeout(() => void driver.send({ name: 'cancel' }), STOP_GRACE_MS)),
      onNews: () => {
        this.hearsTasks = true;
        silence.hear();
      },
    });
    const folder = this.shared?.folder ?? this.folder;
    const outcomes = joinPath(folder, `outcomes-${++this.calls}`);
    const isFiled = this.engine.jobGraph !== undefined;
    this.current = call;
    try {
      if (isFiled) await makeFolder(outcomes);
      const withoutCommon = await writeCommonValues(tasks, () => joinPath(folder, `common-${randomUUID()}.json`));
      await driver.send({ name: isGang ? 'gang' : 'tasks', count: tasks.length });
      for (const [index, task] of tasks.entries()) {
        const gang = isGang ? { rank: index, size: tasks.length } : undefined;
        const outcomePath = isFiled ? joinPath(outcomes, String(index)) : undefined;
        await driver.send({
          ...withoutCommon(task),
          index,
          gang,
          control: this.control,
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
      silence.stop();
      clearTimeout(cancelling);
      this.current = undefined;
    }
  }

  private async collect<Result>(call: Call<Result>, folder: string, count: number): Promise<void> {
    if (this.engine.jobGraph?.isDryRun(this.options)) {
      throw new TfshardError(
        `${this.engine.title} accepted the job graph of the first stage, and in a dry run nothing is run`,
        {
          hint: 'Leave out dry_run to build.',
        },
      );
    }
    const due = Array.from({ length: count }, (_, index) => index).filter((index) => !call.has(index));
    await mapConcurrently(due, PARALLEL_TRANSFERS, async (index) =>
      call.settle(index, (await readJsonIfPresent<Outcome>(joinPath(folder, String(index)))) ?? { wasStopped: true }),
    );
    await remove(folder);
  }
}
