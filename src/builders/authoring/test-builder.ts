import { openDataset } from '../../datasets/dataset.js';
import type { DatasetInfo } from '../../datasets/metadata/info.js';
import { newTemporaryFolder, removeTemporaryFolder } from '../../storage/temporary.js';
import { TfshardError } from '../../support/errors.js';
import type { Row } from '../../support/objects.js';
import type { Effects } from '../../support/options.js';
import { compareText } from '../../support/text.js';
import { build } from '../build.js';
import { BUILD_EFFECTS, type BuildOptions } from '../options.js';
import type { BuildTarget } from '../targets.js';

export interface TestBuilderOptions extends Pick<
  BuildOptions,
  'config' | 'manualDir' | 'downloads' | 'fileFormat' | 'runner' | 'numProcesses'
> {
  /** The number of rows that each split must have. */
  splits?: Readonly<Record<string, number>>;
}

/** The rest of its options go to `build`. */
export const TEST_EFFECTS: Effects<TestBuilderOptions & BuildOptions> = { ...BUILD_EFFECTS, splits: 'values' };

/**
 * Builds on sample files in a temporary folder, and reads back every row of the first config that was built.
 * It never uses the network: `downloads` maps each URL to a local file or folder.
 */
export async function testBuilder(
  builder: BuildTarget,
  { splits, ...options }: TestBuilderOptions = {},
): Promise<{ info: DatasetInfo; rows: Record<string, Row[]> }> {
  const dataDir = newTemporaryFolder();
  try {
    const [{ path }] = await build(builder, { downloads: {}, ...options, dataDir });
    const dataset = await openDataset(path);
    const rows: Record<string, Row[]> = {};
    for (const { name } of dataset.info.splits) {
      rows[name] = [];
      for await (const row of dataset.rows(name)) rows[name].push(row);
    }
    const describe = (counts: [string, number][]): string =>
      counts
        .sort(([a], [b]) => compareText(a, b))
        .map(([name, count]) => `${name}: ${count}`)
        .join(', ');
    const found = describe(Object.entries(rows).map(([name, list]) => [name, list.length]));
    if (splits && describe(Object.entries(splits)) !== found)
      throw new TfshardError(`expected the splits { ${describe(Object.entries(splits))} }, but built { ${found} }`);
    return { info: dataset.info, rows };
  } finally {
    removeTemporaryFolder(dataDir);
  }
}
