import { ModuleCompiler } from '../../runners/modules/compile-module.js';
import { listFiles } from '../../sources/files/listing.js';
import { runProgram } from '../../support/programs.js';

/** Compiles test files as builders are compiled, runs them with `node --test`, and says whether all passed. */
export async function runBuilderTests(paths: readonly string[]): Promise<boolean> {
  const { files } = await listFiles(paths, { accepts: (path) => /\.test\.[cm]?[jt]s$/.test(path) });
  const compiler = new ModuleCompiler();
  try {
    const scripts: string[] = [];
    for (const { path, name } of files)
      if (!name.split('/').includes('node_modules')) scripts.push((await compiler.compile(path, 'script')).compiled);
    if (scripts.length === 0) return false;
    const { failed } = await runProgram(
      process.execPath,
      ['--enable-source-maps', '--test', '--test-reporter=spec', ...scripts],
      { stdio: 'inherit' },
    );
    return !failed;
  } finally {
    compiler.dispose();
  }
}
