import { Command } from 'commander';

/** A command's flags under their names in the programming interface, without those that only shape what is printed. */
export function optionsOfCommand(addCommand) {
  const program = new Command();
  addCommand(program);
  const names = program.commands[0].options.map(({ long }) =>
    long.slice(2).replace(/_(.)/g, (_match, letter) => letter.toUpperCase()),
  );
  return names.filter((name) => !['json', 'quiet', 'verbose', 'noheader'].includes(name));
}
