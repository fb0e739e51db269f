import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import type { Command } from 'commander'
import { defineActivities } from './activities/define.ts'
import { defineAdd } from './add/define.ts'
import { defineAnalyst } from './analyst/define.ts'
import { defineCheck } from './check/define.ts'
import { defineDeadLetters } from './dead-letters/define.ts'
import { exampleText } from './define.ts'
import { defineDev } from './dev/define.ts'
import { defineExport } from './export/define.ts'
import { defineInit } from './init/define.ts'
import { defineInspect } from './inspect/define.ts'
import { defineKeys } from './keys/define.ts'
import { defineNetworks } from './networks/define.ts'
import { defineReset } from './reset/define.ts'
import { defineSchema } from './schema/define.ts'
import { defineSnapshot } from './snapshot/define.ts'
import { defineSourceControls } from './sources/define.ts'
import { defineSql } from './sql/define.ts'
import { defineStart } from './start/define.ts'
import { defineStatus } from './status/define.ts'
import { defineSubscriptions } from './subscriptions/define.ts'
import { defineTypes } from './types/define.ts'
import { defineVersions } from './versions/define.ts'

/** Under the headings that `--help` lists them by. */
const GROUPS = {
  'Set up:': [defineInit, defineAdd, defineCheck, defineNetworks, defineSchema, defineTypes],
  'Index:': [defineStart, defineDev, defineStatus],
  'Read:': [defineSql, defineExport, defineAnalyst, defineActivities, defineInspect],
  'Operate:': [
    defineVersions,
    defineSourceControls,
    defineReset,
    defineDeadLetters,
    defineSubscriptions,
    defineSnapshot,
    defineKeys,
  ],
}

/** Each folder here is a command: `define.ts` declares its flags and help, and `run.ts` does the work. */
export function defineCommands(program: Command): void {
  program.option('-c, --config <file>', 'the config file', 'config.toml')
  for (const [heading, group] of Object.entries(GROUPS)) {
    program.commandsGroup(heading)
    for (const define of group) define(program)
  }
  const manual = (): string => join(dirname(createRequire(import.meta.url).resolve('chainsink/package.json')), 'docs')
  program
    .commandsGroup('Help:')
    .helpCommand('help [command]', "show a command's flags and examples")
    .addHelpText('after', () => `${exampleText(['init', 'start'])}\n\nThe manual is in ${manual()}`)
}
