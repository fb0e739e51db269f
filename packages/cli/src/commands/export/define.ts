import { type Command, Option } from 'commander'
import { addFormats, defineCommand } from '../define.ts'

export function defineExport(program: Command): void {
  const exporting = defineCommand(program, 'export', 'write the rows of a view or table; without one, list them', [
    'export transfers --output transfers.csv',
    'export events --where name=Transfer --where block_number.gte=18000000 --format jsonl',
    'export transfers --output transfers.parquet',
    'export --to lake --every 5min',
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
    .addOption(
      new Option(
        '--to <folder>',
        'bring a folder of Parquet files up to date with the final rows, by source and day; ' +
          'without a view: events, transfers, blocks and transactions',
      ).conflicts(['where', 'order', 'select', 'limit', 'output']),
    )
    .option('--every <span>', 'with --to: keep running, and do it again after a span such as 5min')
  addFormats(exporting, ['csv', 'json', 'jsonl', 'parquet']).action(async (view?: string) => {
    const { to, every, output = '' } = exporting.opts()
    if (exporting.getOptionValueSource('format') === 'default' && (to !== undefined || output.endsWith('.parquet')))
      exporting.setOptionValue('format', 'parquet')
    if (to === undefined && every !== undefined) exporting.error('error: --every needs --to')
    if (to === undefined) return (await import('./run.ts')).exportRows(view, exporting.optsWithGlobals())
    if (exporting.opts().format !== 'parquet') exporting.error('error: --to writes only Parquet')
    return (await import('./folder.ts')).exportFolder(view, exporting.optsWithGlobals())
  })
}
