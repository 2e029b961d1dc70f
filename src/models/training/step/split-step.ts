import type { Tensor, Variable } from '@tensorflow/tfjs';
import type { GangPlace } from '../../../runners/multiprocess/protocol.js';
import { scale } from '../../../tensorflow/elementwise.js';
import { copyInto, memoryOf } from '../../../tensorflow/memory.js';
import { Traced } from '../../../tensorflow/tracing/traced.js';
import type { Network } from '../../network.js';
import type { Ring } from '../ring.js';
import { differentiate } from './backward.js';
import { clipArrays, type Bounds } from './clipping.js';
import type { Constraints } from './constraints.js';
import { Program, type StepInput, type Strategy } from './program.js';
import type { Stateful, Weight } from './state.js';
import { GradientSums } from './sums.js';
import { NO_ROWS, type Rows, type Table } from './table.js';
import type { GangUpdate } from './updates.js';

export interface SplitPlan {
  place: GangPlace;
  /** The steps whose gradients make one update. */
  period: number;
  dense: readonly Weight[];
  tables: readonly Table[];
  /** The variables that the forward pass changes, which are averaged over the workers. */
  averaged: readonly Variable[];
  bounds: Bounds;
  constraints: Constraints;
}

/** What a worker finds in its rows, beside the gradients that it puts in the `GradientSums`. */
interface Findings {
  sums: Float64Array;
  rows: Rows[];
  averaged: Float32Array[];
}

/** A graph gives the gradients, weighted by the worker's share of the rows. The ring adds them up, and the update follows. */
export class SplitStep implements Strategy {
  readonly program: Program;
  readonly holders: Stateful[];
  private readonly gradients: GradientSums;
  private readonly counting: Traced | undefined;

  constructor(
    private readonly network: Network,
    private readonly update: GangUpdate,
    private readonly plan: SplitPlan,
  ) {
    this.program = new Program(network, (inputs) => this.contribute(inputs));
    this.gradients = new GradientSums(network.tf, plan.dense, plan.place);
    this.holders = [update, ...plan.tables, this.gradients];
    if (plan.place.size > 1 && network.unevenLosses > 0)
      this.counting = new Traced(network.tf, (rows) => [network.countsOf(rows)]);
  }

  get problem(): string | undefined {
    return this.program.problem ?? this.update.problem;
  }

  async step(input: StepInput, factors: number[], ring: Ring): Promise<Float64Array> {
    const { tf } = this.network;
    const { tables, period } = this.plan;
    const { sums, rows, averaged } = this.find({ ...input, divisors: await this.divisorsOf(input, ring) });
    await ring.sum(...averaged);
    this.plan.averaged.forEach((variable, index) =>
      tf.tidy(() => variable.assign(tf.tensor(averaged[index], variable.shape))),
    );
    const isDue = (input.step + 1) % period === 0;
    await this.gradients.add(ring, isDue);
    for (const [index, table] of tables.entries()) await table.add(rows[index], ring);
    if (isDue && !(await this.apply(factors, ring, input.asGraph))) sums[0] = NaN;
    return sums;
  }

  /** Returns whether the gradients were finite. */
  private async apply(factors: number[], ring: Ring, asGraph: boolean): Promise<boolean> {
    const { tf } = this.network;
    const { arrays, stretches } = this.gradients;
    const { tables, period, bounds, constraints } = this.plan;
    const ofTables = tables.map(({ pending }) => pending.values);
    for (const values of [...stretches, ...ofTables]) scale(values, 1 / period);
    const areFinite = [
      await clipArrays(stretches, ofTables, bounds, ring),
      await this.update.applySums(arrays, factors, ring, asGraph),
      ...tables.map((table) => table.update(factors)),
    ];
    for (const [variable, allowed] of constraints) tf.tidy(() => copyInto(tf, allowed(), memoryOf(tf, variable)));
    return !areFinite.includes(false);
  }

  /** A masked loss is a mean over what the whole batch leaves, which no worker knows alone. */
  private async divisorsOf({ batch, globalRows, asGraph }: StepInput, ring: Ring): Promise<number[] | undefined> {
    const { network, counting } = this;
    if (!counting) return undefined;
    const own = new Float32Array(network.unevenLosses);
    if (batch.rows > 0) network.tf.tidy(() => own.set(counting.run(network.tensorsOf(batch), asGraph)[0].dataSync()));
    return (await ring.total(own)).map((count) => (count * batch.rows) / globalRows);
  }

  private find(input: StepInput): Findings {
    const { network } = this;
    const { arrays } = this.gradients;
    const { tables, averaged } = this.plan;
    if (input.batch.rows === 0) {
      for (const values of arrays) values.fill(0);
      return {
        rows: tables.map(() => NO_ROWS),
        averaged: averaged.map(({ size }) => new Float32Array(size)),
        sums: new Float64Array(network.sumCount),
      };
    }
    return this.program.run(input, [], (outputs) => {
      const floats = (): Float32Array => outputs.shift()!.dataSync<'float32'>();
      for (const values of arrays) copyInto(network.tf, outputs.shift()!, values);
      return {
        rows: tables.map(() => ({ ids: outputs.shift()!.dataSync<'int32'>(), values: floats() })),
        averaged: averaged.map(floats),
        sums: network.tally(floats(), input.batch),
      };
    });
  }

  private contribute(inputs: readonly Tensor[]): Tensor[] {
    const { tf } = this.network;
    const { dense, tables, averaged } = this.plan;
    const byRows = tables.map(({ weight }) => weight.variable);
    const { gradients, sums } = differentiate(this.network, inputs, byRows);
    return [
      ...dense.map(({ variable, index }) => gradients[index].whole ?? tf.zerosLike(variable)),
      ...tables.flatMap((table) => table.tensorsOf(gradients[table.weight.index])),
      ...averaged.map((variable) => tf.mul(variable, inputs[1])),
      sums,
    ];
  }
}
