import { createWriteStream, existsSync, statSync } from 'node:fs'
import { pipeline } from 'node:stream/promises'
import { z } from 'zod'
import { loadAdapter } from '#app/config'
import { type CommandContext, withStore } from '#app/service'
import { ChainsinkError, ConfigError, fields, writeWhole } from '#core'
import { Reader, type Snapshot } from '#query'
import { parquetPieces } from '#query/export'
import { exportView, findView, listViews, parseFilters, parseOrder, readAllRows } from '#query/relations'
import { readRequest } from '../../control.ts'
import { tableLines } from '../../terminal/table.ts'
import type { GlobalOptions } from '../define.ts'

export interface OutputOptions extends GlobalOptions {
  format: 'csv' | 'json' | 'jsonl'
  output?: string
}

interface ExportOptions extends Omit<OutputOptions, 'format'> {
  format: OutputOptions['format'] | 'parquet'
  where?: string[]
  order?: string
  select?: string
}

const NO_TIMEOUT = 0

export async function exportRows(name: string | undefined, options: ExportOptions): Promise<void> {
  const { format, order, select, output } = options
  const { limit } = readRequest(z.object({ limit: fields.integer(1).optional() }), options)
  const filters = readFilters(options.where ?? [])
  if (format === 'parquet' && (output ?? '-') === '-' && process.stdout.isTTY)
    throw new ConfigError('Parquet cannot be shown in a terminal.', { remedy: 'Name a file with --output.' })
  await withStore(options, async (context) => {
    if (name === undefined) {
      if (format === 'parquet') throw new ConfigError('Name the view to write as Parquet, such as transfers.')
      const views = (await listViews(context.db)).map(({ name, description }) => ({ name, description }))
      if (format === 'csv') return console.log(tableLines(['view', 'description'], views.map(Object.values)).join('\n'))
      return writeOutput(inJson(jsonLines([views]), format), output)
    }
    await readWithoutTimeout(context, async (snapshot) => {
      const view = await findView(snapshot, name)
      const query = {
        where: parseFilters(view, filters),
        order: order === undefined ? [] : parseOrder(view, order),
        select: select?.split(',').map((column) => column.trim()),
        limit,
      }
      if (format === 'parquet') {
        const { columns, batches } = readAllRows(snapshot, view, query)
        return writeOutput(parquetPieces(columns, batches), output)
      }
      const pieces = exportView(snapshot, view, query, format === 'csv' ? 'csv' : 'jsonl')
      await writeOutput(format === 'csv' ? pieces : inJson(pieces, format), output)
    })
  }).catch(asUsage)
}

export function readerOf({ db, config }: CommandContext): Reader {
  return new Reader(db, (chain) => loadAdapter(chain, config.directory))
}

export function readWithoutTimeout<Result>(
  context: CommandContext,
  work: (snapshot: Snapshot) => Promise<Result>,
): Promise<Result> {
  return readerOf(context).read(work, NO_TIMEOUT)
}

/** What the API would refuse as a bad request is bad usage here. */
export function asUsage(error: unknown): never {
  const isUsage = error instanceof ChainsinkError && ['bad_parameter', 'not_found'].includes(error.code)
  throw isUsage ? new ConfigError(error.message) : error
}

function readFilters(given: string[]): [string, string[]][] {
  const filters = new Map<string, string[]>()
  for (const filter of given) {
    const [, key, value] = /^([^=]+)=(.*)$/s.exec(filter) ?? []
    if (key === undefined || value === undefined) throw new ConfigError(`--where ${filter}: write COLUMN=value.`)
    filters.set(key, [...(filters.get(key) ?? []), value])
  }
  return [...filters]
}

export async function* jsonLines(batches: AsyncIterable<object[]> | object[][]): AsyncGenerator<string> {
  for await (const batch of batches) yield batch.map((row) => `${JSON.stringify(row)}\n`).join('')
}

/** JSON lines as they are, or as one array. */
export async function* inJson(lines: AsyncIterable<string>, format: 'json' | 'jsonl'): AsyncGenerator<string> {
  if (format === 'jsonl') return yield* lines
  let before = '[\n'
  for await (const piece of lines) {
    if (piece === '') continue
    yield before + piece.slice(0, -1).replaceAll('\n', ',\n')
    before = ',\n'
  }
  yield before === '[\n' ? '[]\n' : '\n]\n'
}

/** A pipe or a device cannot be renamed over. */
export async function writeOutput(pieces: AsyncIterable<string | Buffer>, output: string | undefined): Promise<void> {
  if (output === undefined || output === '-') return pipeline(pieces, process.stdout, { end: false })
  if (existsSync(output) && !statSync(output).isFile()) return pipeline(pieces, createWriteStream(output))
  await writeWhole(output, pieces)
}
