import type { Network } from '../../network.js';
import { differentiate } from './backward.js';
import { clipTensors, type Bounds } from './clipping.js';
import type { Constraints } from './constraints.js';
import { Program, type StepInput, type Strategy } from './program.js';
import type { TensorUpdate } from './updates.js';

/** The step as one graph, for one worker that updates whole variables every time. */
export class WholeStep implements Strategy {
  readonly program: Program;
  readonly holders: TensorUpdate[];

  constructor(
    private readonly network: Network,
    update: TensorUpdate,
    { bounds, constraints }: { bounds: Bounds; constraints: Constraints },
  ) {
    const { tf, trainable } = network;
    this.holders = [update];
    this.program = new Program(
      network,
      (inputs, factors) => {
        const found = differentiate(network, inputs, []);
        const whole = trainable.map((variable, index) => found.gradients[index].whole ?? tf.zerosLike(variable));
        const { gradients, total } = clipTensors(tf, whole, bounds);
        update.apply(gradients, factors);
        for (const [variable, allowed] of constraints) variable.assign(allowed());
        return [found.sums, total];
      },
      update.rate,
    );
  }

  get problem(): string | undefined {
    return this.program.problem;
  }

  step(input: StepInput, factors: number[]): Float64Array {
    const [values, [total]] = this.program.run(input, factors, (outputs) => outputs.map((tensor) => tensor.dataSync()));
    const sums = this.network.tally(values, input.batch);
    if (!Number.isFinite(total)) sums[0] = NaN;
    return sums;
  }
}
