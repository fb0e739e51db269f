import type { Command } from 'commander'
import { addFormats, defineCommand } from '../define.ts'
import { addDevOption } from '../dev/option.ts'

export function defineSql(program: Command): void {
  const command = defineCommand(program, 'sql', 'run a query and print its rows; without one, show how to connect', [
    'sql "select name, count(*) from events group by name"',
  ]).argument('[query]', 'the SQL to run')
  addFormats(addDevOption(command), ['table', 'json', 'csv']).action(async (query?: string) =>
    (await import('./run.ts')).sql(query, command.optsWithGlobals()),
  )
}
