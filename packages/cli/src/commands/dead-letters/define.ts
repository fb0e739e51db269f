import type { Command } from 'commander'
import { defineCommand } from '../define.ts'

export function defineDeadLetters(program: Command): void {
  const run = (): Promise<typeof import('./run.ts')> => import('./run.ts')
  const letters = defineCommand(program, 'dead-letters', 'list, retry and resolve what could not be processed', [
    'dead-letters list',
  ])

  const list = defineCommand(letters, 'list', 'list the open dead letters', ['dead-letters list --stage decoder'])
    .option('--resolved', 'list the resolved ones instead')
    .option('--limit <n>', 'the most to list (default: 100)')
    .option('--offset <n>', 'how many to skip first')
  list.action(async () => (await run()).list(list.optsWithGlobals()))

  for (const [verb, description] of [
    ['retry', 'process dead letters again; exit 1 if any stays open'],
    ['resolve', 'mark dead letters as dealt with'],
  ] as const) {
    const command = defineCommand(letters, verb, description, [
      `dead-letters ${verb} decoder:ethereum:18000000:7`,
      `dead-letters ${verb} --all --source ethereum`,
    ])
      .argument('[ids...]', 'the ids that "dead-letters list" shows')
      .option('--all', 'every open one, or those of --source and --stage')
    command.action(async (ids: string[]) => (await run())[verb]({ ...command.optsWithGlobals(), ids }))
  }

  for (const command of letters.commands) {
    command
      .option('--source <name>', 'only those of this source')
      .option('--stage <stage>', 'only those of this stage: decoder, skipped, handler, delivery or inbox')
      .option('--json', 'print JSON')
  }
}
