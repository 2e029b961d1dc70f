import { subslices } from '../../datasets/shards/slices.js';
import { defineTask } from '../../runners/execute.js';
import type { GangContext } from '../../runners/runner.js';
import { exists } from '../../storage/files.js';
import { joinPath } from '../../storage/paths.js';
import { reportingReads } from '../../storage/watched-reads.js';
import { locate, TfshardError } from '../../support/errors.js';
import { seedMathRandom } from '../../support/random.js';
import { explainMissingKernel, loadBackend } from '../../tensorflow/backend.js';
import { loadModelModule } from '../define.js';
import { TensorBatch } from '../inputs/batch.js';
import { ExampleSource } from '../inputs/examples.js';
import { Network } from '../network.js';
import { readCheckpoint } from '../store/checkpoint.js';
import { MODEL_FILES } from '../store/model-folder.js';
import { Feed } from './feed.js';
import { Training } from './loop.js';
import type { TrainArgs, TrainOutcome, TrainState } from './protocol.js';
import { Ring } from './ring.js';
import { withLayerWeights } from './step/constraints.js';
import { Stepper } from './stepper.js';

const TRIAL_ROWS = 2;

/** One member of a training gang. */
export const trainTask = defineTask('models/training/train-task.js', run);

function run(args: TrainArgs, gang: GangContext): Promise<TrainOutcome> {
  return reportingReads(args.watch, (newReads) => trainAsMember(args, gang, newReads));
}

async function trainAsMember(args: TrainArgs, gang: GangContext, newReads: () => string[]): Promise<TrainOutcome> {
  const { module, format, encoding, schedule, totalSteps } = args;
  const path = joinPath(args.folder, MODEL_FILES.checkpoint);
  const checkpoint = (await exists(path)) ? await readCheckpoint<TrainState>(path) : undefined;
  const firstStep = checkpoint?.state.step ?? 0;
  // Decoding starts while TensorFlow loads.
  const feed = new Feed({
    module: args.isPrepared ? module : undefined,
    format,
    encoding,
    schedule,
    firstStep,
    totalSteps,
    watch: args.watch,
    place: { rank: gang.rank, size: gang.size },
    threads: args.threads,
  });
  const { tf, name: backend, nativeProblem } = await loadBackend(args);
  const definition = await loadModelModule(module);
  // tfjs seeds its initializers from Math.random.
  seedMathRandom('create', schedule.seed);
  const [network, layerWeights] = await withLayerWeights(tf, () =>
    Network.create(tf, definition, encoding, args.folder),
  );
  const trial = new TensorBatch(encoding.columns, TRIAL_ROWS);
  await new ExampleSource(format, encoding, definition.prepare, true).read(
    subslices(schedule.blocks, 0, TRIAL_ROWS),
    (values) => trial.add(values),
  );
  const explained = (error: unknown): Promise<unknown> =>
    network.explain(error, [{ format, blocks: schedule.blocks }, args.validation]);
  let stepper: Stepper;
  try {
    stepper = new Stepper(network, trial, {
      place: { rank: gang.rank, size: gang.size },
      batchSize: schedule.batchSize,
      gradientAccumulationSteps: args.gradientAccumulationSteps,
      layerWeights,
    });
  } catch (error) {
    throw await explained(locate(explainMissingKernel(tf, error), 'in the trial step'));
  }
  const warnings = [...network.review(), ...stepper.warnings];
  if ((await gang.allGather(firstStep)).some((step) => step !== firstStep))
    throw new TfshardError('the workers see different checkpoints in --model_dir');
  const ring = await Ring.join(gang, process.env.TFSHARD_JOB_SECRET!);
  const training = new Training(args, gang, network, stepper, ring, feed, newReads);
  const warning = await training.restore(checkpoint);
  training.reportReads();
  training.report({
    type: 'started',
    step: firstStep,
    nativeProblem,
    warning: [...warnings, warning ?? []].flat().join('\n'),
  });
  const outcome = await training.run().catch(async (error: unknown) => {
    throw await explained(error);
  });
  // After a failure the ring stays open, so that the parent hears the cause before the neighbours notice.
  await gang.allGather(null);
  ring.close();
  await feed.close();
  return { ...outcome, backend };
}
