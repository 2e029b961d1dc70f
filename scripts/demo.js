// What `npm start` shows: a real dataset is built and read back, and a model is trained on it and used.
import { execa } from 'execa';

const commands = [
  'build fixtures/penguins.csv --label species --overwrite',
  'inspect penguins',
  'train examples/models/penguins.ts --dataset penguins --split train[:80%] --validation_split train[80%:] --model_dir runs/penguins --epochs 3 --overwrite',
  'predict runs/penguins --dataset penguins --split train[-3:] --keep species,island',
];

for (const command of commands) {
  console.log(`\n$ tfshard ${command.replace(/\S*\[\S*/g, `'$&'`)} --data_dir data`);
  await execa(process.execPath, ['bin/tfshard.js', ...command.split(' '), '--data_dir', 'data'], { stdio: 'inherit' });
}
