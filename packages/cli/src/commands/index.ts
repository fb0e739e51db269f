import type { Command } from 'commander'
import { defineActivities } from './activities.ts'
import { defineAnalyst } from './analyst.ts'
import { defineControls } from './controls.ts'
import { defineInit } from './init.ts'
import { defineInspect } from './inspect.ts'
import { defineSql } from './sql.ts'
import { defineStart } from './start.ts'
import { defineStatus } from './status.ts'
import { defineTypes } from './types.ts'

/** Each file here declares a command's flags and help; the work is in the file of the same name in `run/`. */
export function defineCommands(program: Command): void {
  defineInit(program)
  defineStart(program)
  defineStatus(program)
  defineSql(program)
  defineTypes(program)
  defineInspect(program)
  defineAnalyst(program)
  defineActivities(program)
  defineControls(program)
}
