import { createRequire } from 'node:module'

/** Loaded on first use, which a source with only built-in standards may never reach. Callers cannot await. */
export function viem(): typeof import('viem/utils') {
  return createRequire(import.meta.url)('viem/utils')
}
