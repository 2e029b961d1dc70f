// What `npm start` shows: a real dataset, built and read back.
import { execaNode } from 'execa';

const commands = [
  ['build', 'fixtures/penguins.csv', '--label', 'species', '--data_dir', 'data', '--overwrite'],
  ['inspect', 'penguins', '--data_dir', 'data'],
];

for (const args of commands) {
  console.log(`\n$ tfshard ${args.join(' ')}`);
  await execaNode('bin/tfshard.js', args, { stdio: 'inherit', ipc: false });
}
