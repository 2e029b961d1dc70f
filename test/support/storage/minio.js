// A real S3 server, in the form of `STORES`.
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { vi } from 'vitest';
import { condaProgram } from '../../../scripts/conda.js';
import { startServer, STORES } from '../servers.js';

const [USER, SECRET] = ['tester', 'of-this-test'];

export const MINIO = {
  async start() {
    const folder = mkdtempSync(join(tmpdir(), 'tfshard-test-'));
    mkdirSync(join(folder, 'data/tests'), { recursive: true });
    const env = {
      HOME: folder,
      MINIO_ROOT_USER: USER,
      MINIO_ROOT_PASSWORD: SECRET,
      MINIO_UPDATE: 'off',
      MINIO_BROWSER: 'off',
    };
    const argsFor = (port) => ['server', '--address', `127.0.0.1:${port}`, join(folder, 'data')];
    const { port, stop } = await startServer(condaProgram('minio-server', 'minio'), argsFor, { env });
    await vi.waitUntil(async () => (await fetch(`http://127.0.0.1:${port}/minio/health/cluster`)).ok, 60_000);
    return { port, stop: () => stop().then(() => rmSync(folder, { recursive: true })) };
  },
  environment: (endpoint) => ({
    ...STORES.s3.environment(endpoint),
    AWS_ACCESS_KEY_ID: USER,
    AWS_SECRET_ACCESS_KEY: SECRET,
  }),
};
