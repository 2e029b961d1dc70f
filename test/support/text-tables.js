import { builtFrom } from './harness.js';

/** Builds data files in order. Also gives each column's values, and the warnings with their folder left out. */
export async function readTable(files, options = {}) {
  const warnings = [];
  const onWarning = (text) => warnings.push(text.replace(/[^\s(]*tfshard-test-\w+\//g, ''));
  const result = await builtFrom(files, { onWarning, ...options });
  const columns = Object.fromEntries(
    Object.keys(result.types).map((name) => [name, result.rows.map((row) => row[name])]),
  );
  return { ...result, columns, warnings };
}

/** The message and the hint of the error that building these files ends in. */
export function refusalOf(files, options) {
  return builtFrom(files, options).then(
    () => 'it was built',
    ({ message, hint }) => `${message}\n${hint}`,
  );
}
