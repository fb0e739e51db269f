import type { Command } from 'commander'
import { defineCommand } from '../define.ts'

export function defineSnapshot(program: Command): void {
  for (const [verb, description] of [
    ['snapshot', 'write the whole schema to one file, while indexing goes on'],
    ['restore', 'load a snapshot into an empty schema'],
  ] as const) {
    const command = defineCommand(program, verb, description, [`${verb} backup.snapshot`]).argument(
      '<file>',
      'the snapshot file',
    )
    command.action(async (file: string) => (await import('./run.ts'))[verb](file, command.optsWithGlobals()))
  }
}
