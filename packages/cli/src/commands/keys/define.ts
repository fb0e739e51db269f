import type { Command } from 'commander'
import { defineCommand } from '../define.ts'

export function defineKeys(program: Command): void {
  const run = (): Promise<typeof import('./run.ts')> => import('./run.ts')
  const keys = defineCommand(program, 'keys', 'create, list and revoke API keys', ['keys create --admin'])

  const create = defineCommand(keys, 'create', 'make a key and print it, this once', [
    'keys create --admin --name ops',
    'keys create --name partner --plan free --expires 90d',
  ])
    .option('--admin', 'let it use /v1/admin')
    .option('--sql', 'let it run SQL through /v1/sql, as an admin key can')
    .option('--name <name>', 'who or what it is for')
    .option('--plan <name>', 'limit it by one of api.plans in the config')
    .option('--expires <when>', 'when it stops working: a span such as 90d or 12h, or an ISO 8601 time')
    .option('--json', 'print JSON')
  create.action(async () => (await run()).create(create.optsWithGlobals()))

  const list = defineCommand(keys, 'list', 'list the keys', ['keys list']).option('--json', 'print JSON')
  list.action(async () => (await run()).list(list.optsWithGlobals()))

  const revoke = defineCommand(keys, 'revoke', 'revoke a key, at once in every process', ['keys revoke 2']).argument(
    '<id>',
    'the id that "keys list" shows',
  )
  revoke.action(async (id: string) => (await run()).revoke(id, revoke.optsWithGlobals()))
}
