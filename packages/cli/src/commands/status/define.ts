import type { Command } from 'commander'
import { defineCommand } from '../define.ts'
import { addDevOption } from '../dev/option.ts'

export function defineStatus(program: Command): void {
  const command = defineCommand(program, 'status', "show each source's progress", ['status --json']).option(
    '--json',
    'print JSON',
  )
  addDevOption(command).action(async () => (await import('./run.ts')).status(command.optsWithGlobals()))
}
