import { type Command, Option } from 'commander'
import { defineCommand } from './define.ts'

export function defineSql(program: Command): void {
  const command = defineCommand(
    program,
    'sql [query]',
    'run a query and print its rows; without one, show how to connect',
    ['sql "select name, count(*) from events group by name"'],
  )
    .addOption(new Option('--format <format>', 'how to print rows').choices(['table', 'json', 'csv']).default('table'))
    .addOption(new Option('--json', 'the same as --format json').implies({ format: 'json' }))
  command.action(async (query?: string) => (await import('../run/sql.ts')).sql(query, command.optsWithGlobals()))
}
