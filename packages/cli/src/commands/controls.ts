import type { Command } from 'commander'
import { defineDeadLetters } from './dead-letters.ts'
import { defineKeys } from './keys.ts'
import { defineSnapshot } from './snapshot.ts'
import { defineSourceControls } from './sources.ts'
import { defineVersions } from './versions.ts'

/** The operator's controls. Each but `restore` is also a route under `/v1/admin`. */
export function defineControls(program: Command): void {
  defineVersions(program)
  defineSourceControls(program)
  defineDeadLetters(program)
  defineSnapshot(program)
  defineKeys(program)
}
