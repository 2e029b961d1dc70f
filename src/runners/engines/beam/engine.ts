import { parseSettings, type Engine } from '../engine.js';

export interface BeamOptions {
  /** As for `tfds build`: `name=value` pairs, separated by commas. */
  beamPipelineOptions?: string;
}

export const beam: Engine<BeamOptions> = {
  title: 'Beam',
  startsGangs: false,
  module: 'apache_beam',
  requirement: 'apache-beam[gcp]==2.78.0',
  flags: { beamPipelineOptions: ['<name=value,...>', 'run on Beam, as tfds build does'] },
  isRemote(options) {
    const pipeline = new Map(pipelineOptionsOf(options));
    return (
      !/^direct|FnApiRunner$/i.test(pipeline.get('runner') ?? 'direct') &&
      pipeline.get('environment_type') !== 'LOOPBACK'
    );
  },
  driverSettings: (options) => ({ job: { pipelineOptions: pipelineOptionsOf(options) }, environment: {} }),
  jobGraph: { isDryRun: (options) => new Map(pipelineOptionsOf(options)).has('dry_run') },
};

function pipelineOptionsOf({ beamPipelineOptions }: BeamOptions): [name: string, value: string | null][] {
  return parseSettings(beamPipelineOptions);
}
