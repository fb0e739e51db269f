// The unit tests: those beside the code that need nothing but Node. They run from source.
import { availableParallelism } from 'node:os'
import { defineConfig, type Plugin } from 'vitest/config'
import { integrationTestsBesideCode, NOT_A_UNIT_TEST } from './tests/support/unit-tests.ts'
import base from './vitest.config.ts'

/** These are about talking to simulated nodes, which takes time. */
const NODE_TESTS = [
  'adapters/*/src/{fetch,node,state}/**',
  'adapters/*/src/{source,conformance}.test.ts',
  'packages/devnet/**',
]

/** A build may be lying there, but it would be stale. */
const refuseBuild: Plugin = {
  name: 'refuse-build',
  enforce: 'pre',
  resolveId(specifier, importer) {
    if (/^chainsink(\/|$)|^[./]+\/dist\//.test(specifier) && !importer?.includes('node_modules')) {
      this.error(`${specifier} needs the build. ${NOT_A_UNIT_TEST}`)
    }
  },
}

export default defineConfig({
  ...base,
  plugins: [refuseBuild],
  test: {
    ...base.test,
    include: ['{adapters,packages}/*/src/**/*.test.ts'],
    exclude: [...NODE_TESTS, ...integrationTestsBesideCode()],
    globalSetup: [],
    // Each worker loads the libraries again, and these tests seldom wait.
    maxWorkers: Math.min(4, availableParallelism()),
  },
})
