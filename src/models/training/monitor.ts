import { EventWriter } from '../../formats/tfrecord/tensorboard.js';
import { joinPath } from '../../storage/paths.js';
import { formatCount } from '../../support/text.js';
import { eagerNotice, fallbackNotice } from '../../tensorflow/workers.js';
import { asNumbers } from '../metrics.js';
import { MODEL_FILES } from '../store/model-folder.js';
import type { RunFolder } from '../store/run-folder.js';
import type { TrainOptions } from './options.js';
import type { TrainArgs, TrainMessage } from './protocol.js';

/** Turns a gang's messages into progress, warnings and TensorBoard events. */
export class TrainMonitor {
  resumedFrom: number | undefined;
  private firstStep = 0;
  private readonly logs: Record<'train' | 'validation', EventWriter>;

  constructor(
    private readonly args: TrainArgs,
    private readonly options: TrainOptions,
    private readonly run: RunFolder,
  ) {
    const writer = (name: string): EventWriter => new EventWriter(joinPath(args.folder, MODEL_FILES.logs, name));
    this.logs = { train: writer('train'), validation: writer('validation') };
  }

  async close(): Promise<void> {
    for (const log of Object.values(this.logs)) await log.close();
  }

  receive(message: TrainMessage): void {
    const { options, logs } = this;
    const { totalSteps, stepsPerEpoch } = this.args;
    const { step } = message;
    if (message.type === 'reads') return this.run.noteReads(message.keys);
    // A failure to record shows when the run finishes.
    if (message.type === 'started' || message.type === 'epoch') void this.run.record();
    if (message.type === 'started') {
      if (this.resumedFrom === undefined) {
        if (message.nativeProblem) options.onWarning?.(fallbackNotice(message.nativeProblem));
        if (message.warning) options.onWarning?.(message.warning);
        if (step > 0) options.onWarning?.(`going on from the checkpoint at step ${formatCount(step)}`);
      }
      this.resumedFrom ??= step;
      this.firstStep = step;
      options.onProgress?.({ stage: 'Training', unit: 'rows', done: 0 });
      return;
    }
    if (message.type === 'validating') return;
    if (message.type === 'eager') return options.onWarning?.(eagerNotice(message.problem));
    const metrics = asNumbers(message.metrics);
    const tagged = (from: string, to: string): Record<string, number> =>
      Object.fromEntries(
        Object.entries(metrics).flatMap(([name, value]) =>
          name.startsWith('val_') === (from !== '') ? [[to + name.slice(from.length), value]] : [],
        ),
      );
    if (message.type === 'progress') {
      const detail = `epoch ${Math.ceil(step / stepsPerEpoch)}/${Math.ceil(totalSteps / stepsPerEpoch)}`;
      options.onProgress?.({
        stage: 'Training',
        detail,
        unit: 'rows',
        done: message.rows,
        fraction: (step - this.firstStep) / (totalSteps - this.firstStep),
        metrics,
      });
      logs.train.addScalars(step, tagged('', 'running_'));
      return;
    }
    logs.train.addScalars(message.epoch, tagged('', 'epoch_'));
    if (this.args.validation) logs.validation.addScalars(message.epoch, tagged('val_', 'epoch_'));
    options.onEpoch?.({ epoch: message.epoch, step, seconds: message.seconds, metrics });
  }
}
