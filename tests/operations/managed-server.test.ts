import { mkdtempSync, rmSync } from 'node:fs'
import { writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { runMigrations } from 'graphile-worker'
import pg from 'pg'
import { beforeAll, describe, expect, it } from 'vitest'
import { type DecodedBlock, silentLogger } from '#core'
import { defineHandlers } from '#engine/handlers'
import { Database } from '#postgres'
import { openEmbedded } from '#postgres/embedded'
import { Reader } from '#query'
import { migrate } from '#sink'
import { queueSchema } from '#sink/cluster'
import { addLane, StaleWriterError } from '#sink/lanes'
import { Partitions, RowSet } from '#sink/rows'
import { openSnapshot, restoreSnapshot, takeSnapshot } from '#sink/snapshot'
import { createUserTables } from '#sink/user-tables'
import type { Version } from '#sink/versions'
import { beginLane, type Chunk, commitBlocks, loadInitialRows, replaceRange, rewind, type Writer } from '#sink/write'
import { applyViews, declareViews, parseViewFile, publishViews, refreshViews } from '#views'
import { block, transfer } from '../../packages/api/src/test/store.ts'
import { load } from '../../packages/app/src/config/test/project.ts'
import { checkDatabase } from '../../packages/cli/src/commands/check/database.ts'
import { BLOCK_TABLES } from '../../packages/sink/src/rows/block-tables.ts'
import type { Replacement } from '../../packages/sink/src/write/replace-range.ts'
import { addVersion } from '../support/add-version.ts'
import { closeAtEnd } from '../support/cleanup.ts'
import { untilEmbeddedStops } from '../support/embedded.ts'
import { queryAt } from '../support/query.ts'
import { until } from '../support/until.ts'

/*
 * A server as hosting companies and careful administrators set one up: a user without special rights or
 * TEMP, every time limit, and a publication of all tables. The embedded one is new enough to know every limit.
 */

const LIMITS = ['statement', 'lock', 'transaction', 'idle_in_transaction_session', 'idle_session']
const LIMIT_MS = 400
const dir = mkdtempSync(join(tmpdir(), 'chainsink-managed-'))
let adminUrl: string
let url: string
let db: Database
let version: Version

function open(schema: string) {
  const opened = new Database({ url, schema, poolSize: 4, log: silentLogger })
  closeAtEnd(() => opened.close())
  return opened
}

const paying = (number: number, amount: bigint): DecodedBlock => ({
  ...block(number, 1),
  transfers: [transfer(null, 'ann', amount)],
})

function chunkOf(one: DecodedBlock, final = true): Chunk {
  const batch = { from: one.number, to: one.number, lastHash: one.hash, items: 0 }
  return { ...batch, parentHash: null, final, blocks: [one], archive: [] }
}

/** A source with blocks 1 to 3, each of which pays Ann 1. Only the first is final. */
async function addSource(source: string) {
  const lane = { versionId: version.id, storeId: version.id, source }
  const definition = { chain: 'evm', contracts: [], transactions: false, options: {} }
  const config = { definition, startBlock: 1, endBlock: null, follow: 'head' as const, confirmations: null }
  await db.transaction((tx) => addLane(tx, lane, config))
  const partitions = new Partitions(db, lane, 10)
  const writer = { db, lane, revision: 1, lease: null, partitions, projections: [] }
  const blocks = [1, 2, 3].map((number) => paying(number, 1n))
  const rows = new RowSet(source)
  for (const one of blocks) rows.add(one)
  const hashes = blocks.map(({ number, hash }) => ({ number, hash: hash! }))
  const begun = await beginLane(writer, { startBlock: 1, predecessor: null })
  const commit = { to: 3, hash: hashes[2]!.hash, final: 1, rows, archive: [], hashes }
  return {
    writer,
    position: await commitBlocks(writer, begun, commit),
    balance: async () => (await db.rows<any>('select amount from balances where source = $1', [source]))[0]?.amount,
  }
}

function rescan(writer: Writer, one: DecodedBlock, overrides: Partial<Replacement> = {}) {
  const span = { from: one.number, to: one.number }
  const hashAt = async () => null
  return replaceRange(writer, { span, chunks: [chunkOf(one)], purpose: 'correct', hashAt, ...overrides })
}

/** Another session, in a transaction that has run `sql`. */
async function holding(sql: string) {
  const holder = new pg.Client(adminUrl)
  await holder.connect()
  closeAtEnd(() => holder.end())
  await holder.query(`begin; ${sql}`)
  return holder
}

const isLockAwaited = async () => (await db.rows('select from pg_locks where not granted')).length > 0

beforeAll(async () => {
  const server = await openEmbedded(dir, silentLogger)
  closeAtEnd(async () => {
    await server.close()
    await untilEmbeddedStops(dir)
    rmSync(dir, { recursive: true, force: true })
  })
  adminUrl = server.url
  url = Object.assign(new URL(adminUrl), { username: 'app', password: 'app' }).href
  const database = new URL(url).pathname.slice(1)
  await queryAt(
    adminUrl,
    `create role app login password 'app'; create publication everything for all tables;
     revoke temp on database ${database} from public; grant create on database ${database} to app`,
  )
  db = open('chainsink')
  await migrate(db, publishViews)
  version = await addVersion(db, '1')
})

it("lifts the role's time limits on every kind of connection, but limits lock waits and the API's reads", async () => {
  await queryAt(adminUrl, LIMITS.map((limit) => `alter role app set ${limit}_timeout = ${LIMIT_MS}`).join(';'))
  try {
    const limited = open('chainsink')
    const sql = `select array[${LIMITS.map((limit) => `current_setting('${limit}_timeout')`)}] as limits, pg_sleep(${(2 * LIMIT_MS) / 1000})`
    const session = await until(() => limited.connect().catch(() => null))
    await until(() => limited.rows('select').catch(() => null))
    const [pooled, own] = await Promise.all([limited.transaction((tx) => tx.rows<any>(sql)), session.query(sql)])
    await session.end()
    for (const [{ limits }] of [pooled, own.rows]) expect(limits).toEqual(['0', '15s', '0', '0', '0'])
    const reader = new Reader(limited, () => Promise.reject())
    await expect(reader.read((snapshot) => snapshot.rows(sql), 50)).rejects.toMatchObject({ code: 'query_timeout' })
  } finally {
    await queryAt(adminUrl, 'alter role app reset all')
  }
})

it('refuses a direct URL that has no url beside it', async () => {
  const { verdicts } = await checkDatabase(await load(`database.direct_url = "${url}"`), false)
  expect(verdicts).toMatchObject([{ status: 'failed', message: expect.stringContaining('database.url is not') }])
})

describe('without the TEMP privilege', () => {
  it('two sources rewind at once, a range is replaced, and no table is left behind', async () => {
    const tables = () => db.rows('select relname from pg_class order by 1')
    const [one, two] = [await addSource('one'), await addSource('two')]
    await one.writer.partitions.ensureArchive([1])
    const before = await tables()
    await Promise.all([rewind(one.writer, one.position, 3), rewind(two.writer, two.position, 1)])
    expect([await one.balance(), await two.balance()]).toEqual(['2', undefined])
    expect(await db.rows(`select from _feed_orphans where view_name = 'transfers'`)).toHaveLength(3)
    await rescan(one.writer, paying(1, 5n))
    expect(await one.balance()).toBe('6')
    expect(await tables()).toEqual(before)
  })

  it('check passes, and says what the privilege would bring', async () => {
    const { verdicts } = await checkDatabase(await load(`database.url = "${url}"`), false)
    expect(verdicts.filter(({ status }) => status !== 'ok')).toEqual([
      expect.objectContaining({ status: 'warning', fix: expect.stringMatching(/^GRANT TEMPORARY .* TO app$/) }),
    ])
  })

  it('a materialized view with a unique index is refreshed', async () => {
    const file = 'create materialized view total as select count(*) as n from events; create unique index on total (n);'
    await declareViews(db, [parseViewFile('total.sql', file)])
    expect((await applyViews(db)).changed).toEqual(['total'])
    await addSource('counted')
    expect(await refreshViews(db, true, new AbortController().signal)).toEqual([])
    expect(await db.rows('table total')).toEqual(await db.rows('select count(*) as n from events'))
  })
})

describe('under a publication of all tables', () => {
  /** PostgreSQL checks for a replica identity before it looks for a row. */
  async function unchangeable(schema: string) {
    const tables = await db.rows<{ name: string }>(
      `select oid::regclass::text as name from pg_class where relkind = 'r' and relnamespace = $1::regnamespace`,
      [schema],
    )
    expect(tables.length).toBeGreaterThan(3)
    const refused: string[] = []
    for (const { name } of tables)
      await db.rows(`delete from ${name} where random() < 0`).catch(() => refused.push(name))
    return refused
  }

  it('every table can be changed: partitions, tables of handlers and the queue too, and after a restore', async () => {
    const { writer } = await addSource('published')
    for (const table of BLOCK_TABLES) await writer.partitions.ensureTable(table, [1])
    await writer.partitions.ensureArchive([1])
    const { tables } = defineHandlers({
      tables: { keyed: { key: ['id'], columns: { id: 'text' } }, log: { columns: { n: 'integer' } } },
    })
    await db.transaction(async (tx) => {
      await createUserTables(tx, version, tables)
      await publishViews(tx, version.id)
    })
    const pgPool = db.openSessionPool(1).on('connect', () => {})
    await runMigrations({ pgPool, schema: queueSchema(db) }).finally(() => pgPool.end())
    expect([...(await unchangeable('chainsink')), ...(await unchangeable('chainsink_queue'))]).toEqual([])

    const path = join(dir, 'snapshot')
    await writeFile(path, takeSnapshot(db))
    const snapshot = await openSnapshot(path)
    await restoreSnapshot(open('restored'), snapshot, publishViews, silentLogger).finally(() => snapshot.close())
    expect(await unchangeable('restored')).toEqual([])
  })

  it('the migration gives an identity to tables that an earlier release made or restored without one', async () => {
    const full = await db.rows<{ name: string }>(
      `select relname as name from pg_class where relreplident = 'f' and relnamespace = 'chainsink'::regnamespace`,
    )
    await db.rows(full.map(({ name }) => `alter table ${name} replica identity default`).join(';'))
    expect(await unchangeable('chainsink')).toContain('_v1_balance_rows')
    await db.rows(`delete from _migrations where name ~ 'replica_identity'`)

    // A reader outlasts the first try.
    const reader = await holding('lock chainsink._v1_balance_rows in access share mode')
    const migrating = migrate(db, publishViews)
    await until(isLockAwaited)
    await until(async () => !(await isLockAwaited()))
    await reader.query('commit')
    await migrating
    expect(await unchangeable('chainsink')).toEqual([])
  })
})

describe('waiting', () => {
  const openTransactions = async () =>
    (await db.rows(`select from pg_stat_activity where usename = 'app' and state = 'idle in transaction'`)).length

  it('for a node, a rescan and a first load hold no transaction', async () => {
    const { writer, balance } = await addSource('patient')
    const seen: number[] = []
    async function* fromNode<Item>(...items: Item[]) {
      for (const item of items) {
        yield item
        seen.push(await openTransactions())
      }
    }
    // The lane has no hash of this block any more, so the node is asked for it.
    await db.rows(`delete from _recent_blocks where source = 'patient' and number = 1`)
    const changed = paying(1, 7n)
    const asking = (hash: string | null) => ({
      chunks: fromNode(chunkOf(changed, false)),
      hashAt: async () => {
        seen.push(await openTransactions())
        return hash
      },
    })
    await expect(rescan(writer, changed, asking('0xother'))).rejects.toThrow(StaleWriterError)
    expect(await balance()).toBe('3')
    await rescan(writer, changed, asking(changed.hash))
    expect(await balance()).toBe('9')

    const row = (primaryKey: string) => ({ contract: 'c', scope: 's', table: 't', primaryKey, payer: null, data: {} })
    await loadInitialRows(writer, fromNode([row('1')], [row('2')]))
    expect(await db.rows(`select from table_rows where source = 'patient'`)).toHaveLength(2)
    expect(seen).toEqual([0, 0, 0, 0, 0, 0])
  })

  it('for a lock, a partition gives up and says why, and a rescan tries again', async () => {
    const [{ writer, balance }, other] = [await addSource('held'), await addSource('refused')]
    const holder = await holding('lock chainsink._archive in share update exclusive mode')

    const rescanning = rescan(writer, paying(1, 4n))
    await until(isLockAwaited)
    await expect(other.writer.partitions.ensureArchive([1])).rejects.toThrow(/Another database session holds a lock/)
    await holder.query('commit')
    await rescanning
    expect(await balance()).toBe('6')
  })
})
