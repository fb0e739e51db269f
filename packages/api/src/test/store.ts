import { createHash } from 'node:crypto'
import { type DecodedBlock, type DecodedEvent, silentLogger } from '#core'
import { Database } from '#postgres'
import { migrate } from '#sink'
import { addLane } from '#sink/lanes'
import { Partitions, RowSet } from '#sink/rows'
import { beginLane, commitBlocks, type NodeAccess, type Projection, rewind, withAnswers } from '#sink/write'
import { publishViews } from '#views'
import { addVersion as addVersionTo } from '../../../../tests/support/add-version.ts'
import { closeAtEnd } from '../../../../tests/support/cleanup.ts'
import { testDatabase } from '../../../../tests/support/database.ts'
import { createMetrics } from '../metrics.ts'
import type { ApiContext } from '../route.ts'
import { createApi } from '../server.ts'

export const hex = (seed: unknown, digits: number) =>
  `0x${createHash('sha256').update(String(seed)).digest('hex').slice(0, digits)}`
export const address = (seed: unknown) => hex(seed, 40)
export const START = Date.UTC(2024, 4, 1)

const adapterFor = async (chain: string) =>
  (chain === 'near' ? await import('#adapters/near') : await import('#adapters/evm')).default as any

/** A block a second after its parent unless `time` is given. `fork` changes its hash. */
export function block(
  number: number,
  events: number | Partial<DecodedEvent>[],
  { fork = '', ...rest }: Partial<DecodedBlock> & { fork?: string } = {},
): DecodedBlock {
  const given = typeof events === 'number' ? Array.from({ length: events }, () => ({})) : events
  return {
    number,
    hash: hex(`block ${number}${fork}`, 64),
    parentHash: null,
    time: START + number * 1000,
    events: given.map((event, index) => ({
      index: BigInt(index),
      txHash: hex(`tx ${number}${fork} ${index >> 1}`, 64),
      contract: address('usdc'),
      kind: 'event',
      name: 'Transfer',
      args: { value: String(index), fork },
      success: true,
      meta: null,
      ...event,
    })),
    ...rest,
  }
}

export function blocks(from: number, to: number, events: number | Partial<DecodedEvent>[], options = {}) {
  return Array.from({ length: to - from + 1 }, (_, offset) => block(from + offset, events, options))
}

/** A database that the sink's own writer fills, with an API in front of it. */
export async function openStore(context: Partial<ApiContext> = {}) {
  const database = await testDatabase()
  const db = new Database({ url: database.url, schema: 'chainsink', poolSize: 8, log: silentLogger })
  closeAtEnd(() => db.close())
  await migrate(db, publishViews)
  const addVersion = (name: string) => addVersionTo(db, name)
  const first = await addVersion('1')

  async function serve(overrides: Partial<ApiContext> = {}) {
    const metrics = createMetrics(overrides.db ?? db)
    const api = createApi({ db, log: silentLogger, metrics, corsOrigins: [], adapterFor, ...context, ...overrides })
    const url = await api.listen('127.0.0.1', 0)
    async function get(path: string, init?: RequestInit) {
      const response = await fetch(url + path, init)
      const text = await response.text()
      const body = text && response.headers.get('content-type')?.includes('json') ? JSON.parse(text) : undefined
      return { status: response.status, headers: response.headers, text, body }
    }
    /** The rows of every page. */
    async function walk(path: string) {
      const rows: any[] = []
      for (let cursor = ''; cursor !== null; ) {
        const { body } = await get(`${path}&cursor=${cursor}`)
        rows.push(...body.data)
        cursor = body.next_cursor
      }
      return rows
    }
    return { url, get, walk, metrics, router: api.router, close: closeAtEnd(api.close) }
  }

  async function addSource(
    source: string,
    {
      chain = 'evm',
      contracts = [] as any[],
      version = first,
      span = 20,
      projections = [] as Projection[],
      node = undefined as NodeAccess | undefined,
    } = {},
  ) {
    const lane = { versionId: version.id, storeId: version.id, source }
    const definition = { chain, contracts, transactions: false, options: {} }
    const config = { definition, startBlock: 1, endBlock: null, follow: 'head', confirmations: null } as const
    await db.transaction((tx) => addLane(tx, lane, config))
    const partitions = new Partitions(db, lane, span)
    const writer = { db, lane, revision: 1, lease: null, partitions, projections, node }
    let position = await beginLane(writer, { startBlock: 1, predecessor: null })
    return {
      lane,
      partitions,
      async commit(added: DecodedBlock[], final = 0) {
        const rows = new RowSet(source)
        for (const one of added) rows.add(one)
        const { number: to, hash } = added.at(-1)!
        const hashes = added.flatMap(({ number, hash }) => (hash ? [{ number, hash }] : []))
        position = await commitBlocks(writer, position, {
          to,
          hash,
          final,
          rows,
          archive: [],
          hashes,
        })
      },
      rebuild: (from: number) =>
        withAnswers(writer, () =>
          db.transaction(async (tx) => {
            for (const one of projections) await one.rebuild(tx, lane, { from, to: from }, position.final)
          }),
        ),
      async rewind(fromBlock: number) {
        position = await rewind(writer, position, fromBlock)
      },
    }
  }

  return { database, db, addVersion, addSource, serve, ...(await serve()) }
}

export type Store = Awaited<ReturnType<typeof openStore>>
export type TestSource = Awaited<ReturnType<Store['addSource']>>

export const ids = (events: { id: string }[]) => events.map(({ id }) => id)
export const places = (events: any[]) => events.map((one) => `${one.source} ${one.block_number}.${one.event_index}`)

export function transfer(from: string | null, to: string | null, amount: bigint, token = address('usdc')) {
  return { eventIndex: 0n, txHash: null, token, tokenId: null, from, to, amount }
}
