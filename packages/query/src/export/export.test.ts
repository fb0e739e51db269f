import { mkdirSync, mkdtempSync, readdirSync, rmSync, truncateSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { beforeAll, describe, expect, it } from 'vitest'
import { type DecodedBlock, writeWhole } from '#core'
import { Reader } from '#query'
import { findView, readAllRows } from '#query/relations'
import { switchVersion } from '#sink/versions'
import { replaceRange } from '#sink/write'
import { stableNames } from '#views'
import { closeAtEnd } from '../../../../tests/support/cleanup.ts'
import { duckdb } from '../../../../tests/support/duckdb.ts'
import { address, block, openStore, START, type Store, type TestSource, transfer } from '../../../api/src/test/store.ts'
import { parquetPieces, updateFolder } from './index.ts'

const LARGEST = 2n ** 256n - 1n
const NEVER = new AbortController().signal
const dir = mkdtempSync(join(tmpdir(), 'chainsink-export-'))
closeAtEnd(async () => rmSync(dir, { recursive: true }))
let store: Store
let reader: Reader

beforeAll(async () => {
  store = await openStore()
  reader = new Reader(store.db, async () => (await import('#adapters/evm')).default as any)
})

describe('a Parquet file', () => {
  async function written(name: string, select: string) {
    await store.db.rows(`create view ${name} as ${select}`)
    const path = join(dir, `${name}.parquet`)
    await reader.read(async (snapshot) => {
      const { columns, batches } = readAllRows(snapshot, await findView(snapshot, name), {})
      await writeWhole(path, parquetPieces(columns, batches))
    }, 0)
    return `'${path}'`
  }

  it('gives DuckDB every value exactly', async () => {
    const cases = [
      [`${LARGEST}::numeric`, 'VARCHAR', `${LARGEST}`],
      ['-0.000000000000000001::numeric', 'VARCHAR', '-0.000000000000000001'],
      ['9223372036854775807::bigint', 'BIGINT', '9223372036854775807'],
      ['-7::smallint', 'INTEGER', '-7'],
      ['0.1::float8', 'DOUBLE', '0.1'],
      ['true', 'BOOLEAN', 'true'],
      [`'naïve "😀"'::text`, 'VARCHAR', 'naïve "😀"'],
      [`''::text`, 'VARCHAR', ''],
      [`'{"n": ${LARGEST}}'::jsonb`, 'VARCHAR', `{"n": ${LARGEST}}`],
      [`'2024-05-01 14:00:00.000123+02'::timestamptz`, 'TIMESTAMP WITH TIME ZONE', '2024-05-01 12:00:00.000123+00'],
      [`'1969-12-31 23:59:59.5'::timestamp`, 'TIMESTAMP', '1969-12-31 23:59:59.5'],
      [`'280000-02-29'::timestamp`, 'TIMESTAMP', '280000-02-29 00:00:00'],
      [`'-infinity'::timestamp`, 'TIMESTAMP', '-infinity'],
      [`'0044-03-15 BC'::date`, 'DATE', '0044-03-15 (BC)'],
      [`'2024-02-29'::date`, 'DATE', '2024-02-29'],
    ]
    const values = cases.map(([sql], at) => `${sql} as c${at}`)
    const file = await written('kinds', `select ${values} union all select ${cases.map(() => 'null')}`)
    expect(await duckdb(`select typeof(columns(*)) from ${file} limit 1`)).toEqual([cases.map(([, type]) => type)])
    expect(await duckdb(`select columns(*)::varchar from ${file}`)).toEqual([
      cases.map(([, , text]) => text),
      cases.map(() => null),
    ])
  })

  it('holds no rows, or more than one row group', async () => {
    expect(await duckdb(`select count(n) from ${await written('nothing', 'select 1 as n where false')}`)).toEqual([
      ['0'],
    ])
    const file = await written('many', `select n, ${LARGEST} - n as amount from generate_series(1, 25000) n`)
    expect(await duckdb(`select num_row_groups from parquet_file_metadata(${file})`)).toEqual([['2']])
    expect(await duckdb(`select sum(amount::bignum)::varchar, count(*) filter (n > 20000) from ${file}`)).toEqual([
      [`${LARGEST * 25_000n - (25_000n * 25_001n) / 2n}`, '5000'],
    ])
  })
})

describe('a folder', () => {
  const lake = join(dir, 'lake')
  let eth: TestSource

  /** Two blocks to a day, each with a transfer. */
  const paying = (number: number, amount = LARGEST - BigInt(number)) =>
    block(number, 1, { time: START + (number - 1) * 43_200_000, transfers: [transfer(null, address('ann'), amount)] })
  const range = (from: number, to: number) => Array.from({ length: to - from + 1 }, (_, at) => paying(from + at))
  const update = (view = 'transfers', signal = NEVER) =>
    reader.read((snapshot) => updateFolder(snapshot, view, lake, signal), 0)
  const rescan = (blocks: DecodedBlock[], purpose: 'correct' | 'extend') => {
    const span = { from: blocks[0]!.number, to: blocks.at(-1)!.number }
    const chunks = [{ ...span, parentHash: null, lastHash: blocks.at(-1)!.hash, final: true, blocks, archive: [] }]
    const writer = { db: store.db, ...eth, revision: 1, lease: null, projections: [] }
    return replaceRange(writer, { span, chunks, purpose, hashAt: async () => null })
  }

  /** Updates it, and compares what DuckDB then reads with the database's final rows. */
  async function expectUpdate(counts: { written: number; removed?: number }) {
    expect(await update()).toMatchObject({ removed: 0, ...counts })
    const stored = await store.db.rows<object>(
      `select source, block_time::date::text as day, block_number, amount from transfers t
       where block_number <= (select final_block from cursors join versions using (app_version) where status = 'active' and source = t.source)
       order by 1, 3, 4`,
    )
    expect(
      await duckdb(
        `select source, day::varchar, block_number, amount from '${lake}/transfers/**/*.parquet' order by 1, 3, 4`,
      ),
    ).toEqual(stored.map(Object.values))
  }

  it('holds the final rows by source and day, and later gains only what is new', async () => {
    mkdirSync(lake)
    eth = await store.addSource('eth')
    await eth.commit(range(1, 6), 5)
    await (await store.addSource('base')).commit(range(1, 1), 1)
    await expectUpdate({ written: 4 })
    expect(readdirSync(join(lake, 'transfers', 'source=eth'))).toEqual(
      ['01', '02', '03'].map((day) => `day=2024-05-${day}`),
    )
    await expectUpdate({ written: 0 })

    await eth.rewind(6)
    await eth.commit([paying(6, 6n), paying(7), { ...paying(8), time: START }, paying(9)], 8)
    await expectUpdate({ written: 3 })
  })

  it("follows a rescan, an added contract's history and a rewind of final blocks", async () => {
    await rescan([paying(3, 33n)], 'correct')
    await expectUpdate({ written: 1 })
    const both = paying(1)
    both.transfers = [...both.transfers!, transfer(null, address('bob'), 1n, address('dai'))]
    await rescan([both], 'extend')
    await expectUpdate({ written: 1 })
    await eth.rewind(7)
    await eth.commit([paying(7, 77n), { ...paying(8), time: START }], 8)
    await expectUpdate({ written: 1 })
  })

  it('mends a file that is missing or cut short', async () => {
    rmSync(join(lake, 'transfers/source=base'), { recursive: true })
    truncateSync(join(lake, 'transfers/source=eth/day=2024-05-02/data.parquet'), 10)
    await expectUpdate({ written: 2 })
  })

  it('is right after a run that died between two files, even if the rows then change back', async () => {
    await rescan([paying(3, 34n), paying(4), paying(5, 55n)], 'correct')
    const dying = reader.read((snapshot) => {
      let cursors = 0
      const rows = (sql: string, parameters?: unknown[]) =>
        sql.startsWith('declare') && ++cursors === 2
          ? Promise.reject(new Error('died'))
          : snapshot.rows(sql, parameters)
      return updateFolder({ ...snapshot, rows } as typeof snapshot, 'transfers', lake, NEVER)
    })
    await expect(dying).rejects.toThrow('died')
    writeFileSync(join(lake, 'transfers', '_draft.123.partial'), 'half')
    await rescan([paying(3, 33n), paying(4), paying(5)], 'correct')
    await expectUpdate({ written: 2 })
    expect(readdirSync(join(lake, 'transfers'))).toEqual(['_state.json', 'source=base', 'source=eth'])
  })

  it('follows a bump that changes rows, empties a day and drops a source', async () => {
    const version = await store.addVersion('2')
    const next = await store.addSource('eth', { version })
    await next.commit([paying(1), paying(2), paying(3, 33n), paying(4), block(8, 0)], 8)
    const options = { stableNames, holdMs: 1000, readerWaitMs: 800, hashAt: async () => null }
    expect(await switchVersion(store.db, version.id, options)).toBe('switched')
    await expectUpdate({ written: 1, removed: 3 })
  })

  it("follows a user's view whose SQL changes, and keeps its own column called day", async () => {
    const define = (day: number) =>
      store.db.rows(
        `create or replace view own as select source, block_number, block_time, ${day} as day from transfers`,
      )
    await define(1)
    await update('own')
    await define(2)
    expect(await update('own')).toMatchObject({ rows: 4, files: 2, written: 2 })
    expect(await duckdb(`select distinct day_ from '${lake}/own/**/*.parquet'`)).toEqual([[2]])
  })

  it('takes the rows of a database that was made anew for other rows', async () => {
    const folder = join(dir, 'again')
    mkdirSync(folder)
    for (const amount of [1n, 2n]) {
      const { db, addSource } = await openStore()
      await (await addSource('eth')).commit([paying(1, amount)], 1)
      const fresh = new Reader(db, async () => (await import('#adapters/evm')).default as any)
      await fresh.read((snapshot) => updateFolder(snapshot, 'transfers', folder, NEVER), 0)
      expect(await duckdb(`select amount from '${folder}/transfers/**/*.parquet'`)).toEqual([[`${amount}`]])
    }
  })

  it("refuses a view without blocks, a folder of someone else's, and a second writer", async () => {
    await expect(update('balances')).rejects.toThrow('since it has no block_time')
    mkdirSync(join(lake, 'events', 'source=mine'), { recursive: true })
    await expect(update('events')).rejects.toThrow('Nothing in it was changed')
    await reader.read(async (snapshot) => {
      await updateFolder(snapshot, 'transfers', lake, NEVER)
      await expect(update()).rejects.toThrow('Another export is writing')
    })
  })
})
