import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll } from 'vitest';
import { python } from './peers.js';

/** A folder that holds the models of onnx_models.py while a file's tests run. */
export function onnxModels() {
  const folder = mkdtempSync(join(tmpdir(), 'tfshard-test-'));
  beforeAll(() => python('onnx_models', folder));
  afterAll(() => rmSync(folder, { recursive: true }));
  return folder;
}

export const EMBEDDING_FLAGS = '--feed text=body --pool mean --normalize --keep id'.split(' ');
