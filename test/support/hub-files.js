import { join } from 'node:path';
import { fetchFromHub } from '../../dist/builders/downloads/hub/fetch.js';
import { CACHE } from '../../scripts/python.js';

/** A data directory that is kept between runs, so that published models are fetched once. */
export const HUB_DATA_DIR = join(CACHE, 'hub');

export async function publishedFile(repository, purpose) {
  return (await fetchFromHub(`hf://${repository}`, purpose, { dataDir: HUB_DATA_DIR })).path;
}
