import { UsageError } from '../../../support/errors.js';
import { checkJava } from '../../../support/programs.js';
import { show } from '../../../support/text.js';
import { parseSettings, type Engine } from '../engine.js';

export interface FlinkOptions {
  /** The REST address of a JobManager, as `host:port` or a URL. */
  flinkMaster?: string;
  /** Flink's own configuration: `name=value` pairs, separated by commas. */
  flinkOptions?: string;
}

export const flink: Engine<FlinkOptions> = {
  title: 'Flink',
  module: 'pyflink',
  requirement: 'apache-flink==2.3.0',
  startsGangs: false,
  flags: {
    flinkMaster: ['<host:port>', `a Flink JobManager's REST address (default: an embedded Flink)`],
    flinkOptions: ['<name=value,...>', `Flink's configuration, such as python.executable=/opt/venv/bin/python`],
  },
  isRemote: ({ flinkMaster = '[local]' }) => !/^\[?local\]?$/.test(flinkMaster),
  driverSettings: ({ flinkMaster, flinkOptions }, local) => ({
    job: {
      master: local ? null : masterAt(flinkMaster!),
      configuration: Object.fromEntries(parseSettings(flinkOptions).map(([name, value]) => [name, value ?? 'true'])),
    },
    environment: {},
  }),
  checkPrograms: () => checkJava('Flink'),
};

function masterAt(address: string): { url: string; host: string; port: number; usesTls: boolean } {
  const text = /^https?:\/\//.test(address) ? address : `http://${address}`;
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url || url.pathname !== '/' || url.username !== '')
    throw new UsageError(`--flink_master cannot be ${show(address.replace(/[^/]*@/, '…@'))}`, {
      hint: `Give the address of the JobManager's web page, such as localhost:8081.`,
    });
  const usesTls = url.protocol === 'https:';
  const port = Number(/:(\d+)\/?$/.exec(text)?.[1] ?? (usesTls ? 443 : 8081));
  return { url: `${url.protocol}//${url.hostname}:${port}`, host: url.hostname.replace(/^\[|\]$/g, ''), port, usesTls };
}
