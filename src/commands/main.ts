import { packageVersion } from '../support/installation.js';
import { normalizeArguments } from './flags/arguments.js';
import { addBuildCommand } from './build.js';
import { addCatCommand } from './cat.js';
import { addConvertCommand } from './convert.js';
import { addDoctorCommand } from './doctor.js';
import { addEvaluateCommand } from './evaluate.js';
import { addInspectCommand } from './inspect.js';
import { addNewCommand } from './new.js';
import { addPredictCommand } from './predict.js';
import { addSetupCommand } from './setup.js';
import { addTestCommand } from './test.js';
import { addTrainCommand } from './train.js';
import { addVerifyCommand } from './verify.js';
import { commander } from './flags/commander.js';
import { addAnalyzeCommand } from './analyze.js';
import { addMapCommand } from './map.js';
import { addReduceCommand } from './reduce.js';
import { addExportCommand } from './export.js';

const COMMANDS = [
  addNewCommand,
  addTestCommand,
  addBuildCommand,
  addInspectCommand,
  addCatCommand,
  addVerifyCommand,
  addConvertCommand,
  addAnalyzeCommand,
  addMapCommand,
  addReduceCommand,
  addTrainCommand,
  addEvaluateCommand,
  addPredictCommand,
  addExportCommand,
  addSetupCommand,
  addDoctorCommand,
];

/** Commands import their work only when they run, which keeps `--help` instant. */
export async function main(args: string[]): Promise<void> {
  const program = new commander.Command('tfshard')
    .description('Build sharded TFRecord, Parquet and ArrayRecord datasets that Python TFDS loads, and train on them.')
    .version(packageVersion())
    .exitOverride()
    .addHelpText('after', '\nExample:\n  tfshard build penguins.csv && tfshard inspect penguins');
  for (const add of COMMANDS) add(program);
  for (const stream of [process.stdout, process.stderr]) stream.on('error', onOutputError);
  process.once('beforeExit', onStall);
  try {
    await program.parseAsync(normalizeArguments(args, program), { from: 'user' });
  } catch (error) {
    if (error instanceof commander.CommanderError) process.exitCode = error.exitCode === 0 ? 0 : 2;
    else (await import('./output/failure.js')).reportFailure(error, args.includes('--verbose'));
  }
  // A user's module may have left a timer or a connection open.
  await Promise.all(
    [process.stdout, process.stderr].map((stream) => new Promise((flushed) => stream.write('', flushed))),
  );
  process.exit();
}

/** A reader that closes the pipe has seen all that it wants. */
function onOutputError(this: NodeJS.WriteStream, error: NodeJS.ErrnoException): void {
  if (error.code === 'EPIPE' || error.code === 'ERR_STREAM_DESTROYED' || this === process.stderr) return;
  process.stderr.write(`error: the output could not be written: ${error.message}\n`);
  process.exit(1);
}

/** Node has nothing left to do, though the command has not ended. */
function onStall(): void {
  process.stderr.write('error: the module waits for a promise that nothing will settle\n');
  process.exit(1);
}
