import type { Command } from 'commander'
import { defineCommand } from '../define.ts'

export function defineTypes(program: Command): void {
  const command = defineCommand(program, 'types', "print the named contracts' events as a module for handlers", [
    'types > events.ts',
  ]).option('--json', 'print them as JSON instead')
  command.action(async () => (await import('./run.ts')).types(command.optsWithGlobals()))
}
