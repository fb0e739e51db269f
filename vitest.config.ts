import { availableParallelism } from 'node:os'
import { defineConfig } from 'vitest/config'
import { OPTIMIZE_LATE } from './tests/support/paths.ts'
import { SlowFirst } from './tests/support/slow-first.ts'

export default defineConfig({
  // Vite would pick graphql's ES build, while Node gives graphql-yoga the CommonJS one, and the two cannot mix.
  resolve: { alias: [{ find: /^graphql$/, replacement: 'graphql/index.js' }] },
  ssr: { resolve: { conditions: ['chainsink-source'] } },
  test: {
    include: ['{adapters,packages,tests,examples}/**/*.test.ts'],
    globalSetup: 'tests/support/global-setup.ts',
    setupFiles: 'tests/support/file-setup.ts',
    // Loading the chains' SDKs for each file costs more than most files' tests. See file-setup.ts.
    isolate: false,
    execArgv: ['--require', OPTIMIZE_LATE],
    // Tests talk only to this machine, and each Node process would read these certificates as it starts.
    env: { NODE_EXTRA_CA_CERTS: '' },
    sequence: { sequencer: SlowFirst },
    // Tests wait on processes and the database for much of their time.
    maxWorkers: Math.min(8, availableParallelism() + 1),
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
})
