import type { Command } from 'commander'
import { addFormats, defineCommand } from '../define.ts'

export function defineExport(program: Command): void {
  const exporting = defineCommand(program, 'export', 'write the rows of a view or table; without one, list them', [
    'export transfers --output transfers.csv',
    'export events --where name=Transfer --where block_number.gte=18000000 --format jsonl',
  ])
    .argument('[view]', 'the view or table')
    .option(
      '--where <filter>',
      'only rows with COLUMN=value or COLUMN.OPERATOR=value; may be repeated',
      (filter: string, earlier: string[] = []) => [...earlier, filter],
    )
    .option('--order <columns>', 'the columns to sort by, such as amount.desc,holder')
    .option('--select <columns>', 'the columns to write, separated by commas')
    .option('--limit <rows>', 'the most rows to write')
    .option('-o, --output <file>', 'write to a file, which appears only when it is complete')
  addFormats(exporting, ['csv', 'json', 'jsonl']).action(async (view?: string) =>
    (await import('./run.ts')).exportRows(view, exporting.optsWithGlobals()),
  )
}
