import type { Command } from 'commander'
import { defineCommand } from '../define.ts'

export function defineAnalyst(program: Command): void {
  const analyst = defineCommand(
    program,
    'analyst',
    'create a database role that can read every view, and nothing else',
    ['analyst dashboards', 'analyst dashboards --revoke'],
  )
    .argument('<role>', "the role's name")
    .option('--revoke', "take the role's access away")
    .option('--json', 'print JSON')
  analyst.action(async (role: string) => (await import('./run.ts')).analyst(role, analyst.optsWithGlobals()))
}
