import type { Command } from 'commander'
import { defineCommand } from './define.ts'

export function defineInit(program: Command): void {
  const command = defineCommand(program, 'init', 'write a starter config if there is none; create tables and views', [
    'init',
  ])
  command.action(async () => (await import('../run/init.ts')).init(command.optsWithGlobals()))
}
