import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import type { z } from 'zod'
import type { Adapter, ConfigFiles, ContractConfig } from '../adapter.ts'
import type { BlockRange, BlockSpan, ChainCursor, ChainSource, RawBatch } from '../chain-source.ts'
import { defaultConnection } from '../connection.ts'
import { createSource } from '../create-source.ts'
import type { Connection } from '../endpoints/types.ts'
import { quietContext } from '../quiet-context.ts'
import type { DecodedBlock, Json, JsonObject } from '../records.ts'

/** An adapter, and a node for it whose chain stands still while a check runs. */
export interface ConformanceSubject {
  // biome-ignore lint/suspicious/noExplicitAny: an adapter's config types are its own
  adapter: Adapter<any, any, any>
  /**
   * A `[sources.NAME]` table. From `start_block` there must be at least four final blocks, with
   * events of every contract. Two contracts, and some blocks above the final one, test the most.
   */
  source: JsonObject & { urls: string[]; start_block: number; contracts: JsonObject[] }
  connection?: Partial<Connection>
  /** By default, files named in `source` are read relative to the working directory. */
  files?: ConfigFiles
  /** Replaces the newest block, or several unfinalized ones, with as many others. */
  reorg?: () => void | Promise<void>
}

export interface Check {
  name: string
  /** Gives false when the check does not apply to this chain. */
  run(probe: Probe): Promise<false | undefined>
}

const FEWEST_FINAL_BLOCKS = 4
const localFiles: ConfigFiles = { text: (path) => readFileSync(path, 'utf8'), bytes: (path) => readFileSync(path) }

/** As the database gives a value back. */
export function stored<Value>(value: Value): Value {
  return JSON.parse(JSON.stringify(value))
}

export function archived(batches: RawBatch[]): RawBatch[] {
  return batches.map(({ bytes, ...rest }) => ({ ...stored(rest), ...(bytes && { bytes: Buffer.from(bytes) }) }))
}

/** What the checks share: sources made as the engine makes them, and ways to read from them. */
export class Probe {
  readonly subject: ConformanceSubject
  readonly signal: AbortSignal
  /** Requests made through an endpoint pool so far. */
  requests = 0
  private readonly sources: ChainSource[] = []

  constructor(subject: ConformanceSubject, signal: AbortSignal) {
    this.subject = subject
    this.signal = signal
  }

  /** A new source that has seen nothing yet. */
  open(contracts = this.subject.source.contracts): ChainSource {
    const { source, files = localFiles } = this.subject
    const adapter: Adapter = this.subject.adapter
    const schemas = adapter.schemas(files)
    const own = (schema: z.ZodObject): JsonObject =>
      schema.parse(Object.fromEntries(Object.entries(source).filter(([key]) => key in schema.shape))) as JsonObject
    const settings = {
      adapter,
      name: 'conformance',
      definition: {
        chain: String(source.chain ?? 'conformance'),
        contracts: contracts.map((contract) => stored(schemas.contract.parse(contract) as ContractConfig)),
        transactions: (source.transactions as boolean | string[] | undefined) ?? false,
        options: stored(own(schemas.options)),
      },
      tuning: own(schemas.tuning),
      confirmations: (source.confirmations as number | undefined) ?? null,
      connection: { ...defaultConnection(adapter, source.urls), ...this.subject.connection },
    }
    const context = { ...quietContext, observer: { onRequest: () => this.requests++ } }
    const created = createSource(settings, context, source.start_block)
    this.sources.push(created)
    return created
  }

  /** A new source, where its chain stands, and the final blocks to test on. */
  async begin(contracts?: JsonObject[]): Promise<{ source: ChainSource; cursor: ChainCursor; span: BlockSpan }> {
    const source = this.open(contracts)
    const cursor = await source.cursor(this.signal)
    const span = { from: this.subject.source.start_block, to: cursor.final }
    assert(
      span.to - span.from + 1 >= FEWEST_FINAL_BLOCKS,
      `The node needs ${FEWEST_FINAL_BLOCKS} final blocks to test on`,
    )
    return { source, cursor, span }
  }

  async fetch(source: ChainSource, range: BlockRange): Promise<RawBatch[]> {
    const batches: RawBatch[] = []
    for await (const batch of source.fetchRange({ facts: new Map(), ...range }, this.signal)) batches.push(batch)
    return batches
  }

  async read(source: ChainSource, range: BlockRange): Promise<DecodedBlock[]> {
    return decodeAll(source, await this.fetch(source, range))
  }

  /** Like `read`, for what other readings are compared with: two empty results would prove nothing. */
  async reference(source: ChainSource, range: BlockRange): Promise<DecodedBlock[]> {
    const blocks = await this.read(source, range)
    assert(rowsOf(blocks).length > 0, `No event was found in blocks ${range.from} to ${range.to}`)
    return blocks
  }

  async close(): Promise<void> {
    await Promise.all(this.sources.map((source) => source.close?.()))
  }
}

export function decodeAll(source: ChainSource, batches: RawBatch[]): DecodedBlock[] {
  return batches.flatMap((batch) => source.decode(batch))
}

/** The facts that the engine would hand to a fetch that follows these blocks. */
export function factsOf(blocks: DecodedBlock[]): Map<string, Json> {
  return new Map(blocks.flatMap(({ facts = [] }) => facts.map(({ key, value }) => [key, stored(value)])))
}

export interface DecodedRow {
  block: number
  index: bigint
  /** Everything that is stored for the event. */
  content: unknown
}

/** The events with all that hangs on them, in a form that compares equal when the stored rows would. */
export function rowsOf(blocks: DecodedBlock[]): DecodedRow[] {
  const plain = (value: unknown): unknown =>
    JSON.parse(JSON.stringify(value, (_key, part) => (typeof part === 'bigint' ? `${part}n` : part)))
  return blocks.flatMap(({ number, hash, time, events, transfers = [], rowChanges = [] }) =>
    events.map((event) => {
      const derived = [...transfers, ...rowChanges].filter(({ eventIndex }) => eventIndex === event.index)
      return { block: number, index: event.index, content: plain({ hash, time, event, derived }) }
    }),
  )
}

/** Rows united by block and index, as the engine unites what it fetched under different selectors. */
export function union(rows: DecodedRow[]): DecodedRow[] {
  const distinct = new Map(rows.map((row) => [`${row.block}/${row.index}`, row]))
  return [...distinct.values()].sort((a, b) => a.block - b.block || Number(a.index - b.index))
}

/** Fails with the rule and the first difference. */
export function assertSameRows(found: DecodedRow[], expected: DecodedRow[], rule: string): void {
  for (let at = 0; at < Math.max(found.length, expected.length); at++) {
    try {
      assert.deepEqual(found[at], expected[at])
    } catch (difference) {
      assert.fail(`${rule}. DecodedRow ${at}: ${(difference as Error).message}`)
    }
  }
}
