import { defineConfig } from 'vitest/config'
import base from '../../vitest.config.ts'

/** These install from the npm registry, so they are no part of `npm test`. */
export default defineConfig({
  ssr: base.ssr,
  test: {
    include: ['tests/packaging/*.check.ts'],
    setupFiles: base.test?.setupFiles,
    testTimeout: 900_000,
    hookTimeout: 300_000,
  },
})
