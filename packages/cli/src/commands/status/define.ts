import type { Command } from 'commander'
import { defineCommand } from '../define.ts'

export function defineStatus(program: Command): void {
  const command = defineCommand(program, 'status', "show each source's progress", ['status --json']).option(
    '--json',
    'print JSON',
  )
  command.action(async () => (await import('./run.ts')).status(command.optsWithGlobals()))
}
