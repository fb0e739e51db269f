import type { Command } from 'commander'
import { defineKeys } from './keys.ts'

/** The operator's controls. Each is also a route under `/v1/admin`. */
export function defineControls(program: Command): void {
  defineKeys(program)
}
