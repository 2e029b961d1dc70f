import { defineConfig } from 'vitest/config';
import { cases } from './test/support/form.js';

// Tests take the public interface from the bundle, which users run and whose workers start sooner, and inner parts from
// the rest of dist/. The two share no state. Both are compiled before the tests start.
const shared = { server: { deps: { external: [/\/dist\//] } }, allowOnly: false };

export default defineConfig({
  test: {
    maxWorkers: 2,
    projects: [
      {
        test: {
          ...shared,
          name: 'engines',
          include: ['test/engines/*.test.js', ...cases([], ['test/engines/long/*.test.js'])],
          testTimeout: 600_000,
          hookTimeout: 600_000,
        },
      },
      {
        test: {
          ...shared,
          name: 'unit',
          include: ['test/unit/**/*.test.{js,ts}'],
          testTimeout: 60_000,
          hookTimeout: 60_000,
        },
      },
      {
        test: {
          ...shared,
          name: 'interop',
          include: ['test/interop/*.test.js', ...cases([], ['test/interop/long/*.test.js'])],
          globalSetup: 'test/interop/setup.js',
          testTimeout: 600_000,
          hookTimeout: 600_000,
        },
      },
    ],
  },
});
