import { mkdirSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import type { DriverSettings, Engine } from '../engine.js';

export interface RayOptions {
  rayAddress?: string;
}

const addressOf = ({ rayAddress }: RayOptions): string => rayAddress ?? process.env.RAY_ADDRESS ?? 'local';

export const ray: Engine<RayOptions> = {
  title: 'Ray',
  startsGangs: true,
  module: 'ray',
  // The switches that keep a local Ray from calling out rest on its internals.
  requirement: 'ray==2.61.0',
  flags: { rayAddress: ['<address>', 'a Ray cluster (default: $RAY_ADDRESS, or a new local instance)'] },
  isRemote: (options) => addressOf(options) !== 'local',
  driverSettings(options, local): DriverSettings {
    if (!local) return { job: { address: addressOf(options) }, environment: {} };
    // Without this file, a new instance asks three clouds' metadata servers where it is.
    const home = join(local.folder, 'home');
    mkdirSync(home);
    writeFileSync(join(home, 'ray_bootstrap_config.yaml'), '{}');
    return {
      job: {},
      environment: { HOME: home, RAY_USAGE_STATS_ENABLED: '0', RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER: '0' },
      workerEnvironment: { HOME: homedir() },
    };
  },
};
