import { describe, it } from 'vitest'

/** Suites that need something a machine may lack. Without it they say so and skip; in CI they fail. */
export function describeWith(available: boolean, what: string) {
  return (name: string, body: () => void) => {
    if (available) return describe(name, body)
    if (process.env.CHAINSINK_TEST_NO_SKIP) {
      return it(name, () => {
        throw new Error(`This run may not skip, and lacks ${what}`)
      })
    }
    process.stderr.write(`Skipped "${name}": it needs ${what}\n`)
    return describe.skip(name, body)
  }
}
