import { defineConfig } from 'vitest/config'

export default defineConfig({
  ssr: { resolve: { conditions: ['chainsink-source'] } },
  test: {
    include: ['{adapters,packages,tests,examples}/**/*.test.ts'],
    globalSetup: 'tests/support/global-setup.ts',
    setupFiles: 'tests/support/file-setup.ts',
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
})
