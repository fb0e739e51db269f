import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import type { Command } from 'commander'
import { defineActivities } from './activities.ts'
import { defineAnalyst } from './analyst.ts'
import { defineDeadLetters } from './dead-letters.ts'
import { exampleText } from './define.ts'
import { defineInit } from './init.ts'
import { defineInspect } from './inspect.ts'
import { defineKeys } from './keys.ts'
import { defineSnapshot } from './snapshot.ts'
import { defineSourceControls } from './sources.ts'
import { defineSql } from './sql.ts'
import { defineStart } from './start.ts'
import { defineStatus } from './status.ts'
import { defineSubscriptions } from './subscriptions.ts'
import { defineTypes } from './types.ts'
import { defineVersions } from './versions.ts'

/** Under the headings that `--help` lists them by. */
const GROUPS = {
  'Set up:': [defineInit, defineTypes],
  'Index:': [defineStart, defineStatus],
  'Read:': [defineSql, defineAnalyst, defineActivities, defineInspect],
  'Operate:': [
    defineVersions,
    defineSourceControls,
    defineDeadLetters,
    defineSubscriptions,
    defineSnapshot,
    defineKeys,
  ],
}

/** Each file here declares a command's flags and help; the work is in the file of the same name in `run/`. */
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
