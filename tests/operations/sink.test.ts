import { randomBytes } from 'node:crypto'
import { join } from 'node:path'
import { beforeAll, describe, expect, it } from 'vitest'
import { createProject, type Project } from '../support/project.ts'

const MAX_UINT256 = String(2n ** 256n - 1n)
const LONG = randomBytes(5000).toString('hex')
const ODD_ARGS = { 'k\u0000': ['a\u0000b', 'lone \ud800', 'pair 😀', 'literal \\u0000'] }
const AMOUNTS = ['0', '1', '9999', '10000', '100000000', '123456789012', String(2n ** 127n - 1n), MAX_UINT256]
const SPELLINGS = ['0xabcdef', '0xABCDEF', '0xabc', '0x', 'abcdef', '', 'ünï"\'\\,\n', '<8901,0>']

const BLOCKS = [
  {
    number: 0,
    events: [
      { index: 0, name: 'exact', args: { value: MAX_UINT256 } },
      { index: 1, name: 'n\u0000', args: ODD_ARGS, meta: { kept: true } },
      { index: 2, name: LONG, contract: LONG, txHash: `0x${LONG}` },
      { index: 3, error: 'too short\u0000', meta: { data: '0x01' } },
      { index: String(2n ** 63n - 1n), name: 'last' },
    ],
    transfers: [`${LONG}a`, `${LONG}b`].map((to) => ({ eventIndex: 2, token: LONG, tokenId: LONG, to, amount: 1 })),
  },
  { number: 1, events: SPELLINGS.map((contract, index) => ({ index, contract })) },
  {
    number: 5_000_000_000,
    events: [{ index: 0 }],
    transfers: [...AMOUNTS, MAX_UINT256].map((amount) => ({ eventIndex: 0, from: 'a', to: 'b', amount })),
  },
]

describe.each([
  ['external', false],
  ['embedded', true],
])('the sink on %s PostgreSQL', (_name, embedded) => {
  let project: Project
  let rows: Record<string, any[]>
  const QUERIES = {
    events: 'select * from events order by block_number, event_index',
    amounts: `select amount from transfers where token = 't' order by transfer_index`,
    balances: 'select token, holder, amount from balances order by holder',
    letters: 'select event_index, stage, error from dead_letters',
    leaves: `select pg_get_expr(relpartbound, oid) as bounds from pg_class where relname ~ '^_v1_event_rows_p\\d+$' order by oid`,
    uncommented: `select relname, attname from pg_attribute join pg_class c on c.oid = attrelid
      where relnamespace = 'odd'::regnamespace and relkind = 'v' and relname !~ '^_' and attnum > 0 and col_description(attrelid, attnum) is null`,
  }

  beforeAll(async () => {
    const source = {
      chain: join(import.meta.dirname, '../support/listed-adapter.mjs'),
      urls: 'http://127.0.0.1:1',
      start_block: 0,
      file: 'chain.json',
      contracts: [{ address: ['*'] }],
    }
    project = await createProject(
      { database: { schema: 'odd' }, sources: { listed: source } },
      { embedded, files: { 'chain.json': JSON.stringify(BLOCKS) } },
    )
    // Two at once on an empty database: both migrate, and one indexes.
    const runs = await Promise.all([project.run('start', '--once'), project.run('start', '--once')])
    expect(runs.map(({ code, stderr }) => code === 0 || stderr)).toEqual([true, true])
    const exact = (sql) =>
      `(select json_agg(r) from (${sql.replace('select *', 'select *, event_index::text as index').replace(/amount from/, 'amount::text from')}) r)`
    const all = `select ${Object.entries(QUERIES).map(([name, sql]) => `${exact(sql)} as ${name}`)}`
    rows = JSON.parse((await project.run('sql', all, '--json')).stdout)[0]
  })

  it('keeps integers exact', () => {
    expect(rows.events![0]).toMatchObject({
      args: { value: MAX_UINT256 },
      meta: {},
      block_time: '2023-11-14T22:13:20.123+00:00',
    })
    expect(rows.events![4].index).toBe('9223372036854775807')
    expect(rows.amounts!.map((row) => row.amount)).toEqual([...AMOUNTS, MAX_UINT256])
    const sum = [...AMOUNTS, MAX_UINT256].reduce((total, amount) => total + BigInt(amount), 0n)
    expect(rows.balances!.filter((row) => row.token === 't').map((row) => row.amount)).toEqual([`-${sum}`, `${sum}`])
  })

  it('stores what PostgreSQL refuses safely, with the original kept', () => {
    const [, odd, long] = rows.events!
    expect(odd.args).toEqual({ 'k\ufffd': ['a\ufffdb', 'lone \ufffd', 'pair 😀', 'literal \\u0000'] })
    expect(odd.meta.kept).toBe(true)
    expect(JSON.parse(odd.meta.original)).toMatchObject({ name: 'n\u0000', args: ODD_ARGS })
    expect(JSON.parse(long.meta.original)).toMatchObject({ name: LONG, contract: LONG, tx_hash: `0x${LONG}` })
    expect(rows.balances!.filter((row) => row.token !== 't').map((row) => row.amount)).toEqual(['1', '1'])
    expect(rows.letters).toEqual([{ event_index: 3, stage: 'decoder', error: 'too short\ufffd' }])
  })

  it('gives every spelling back as it came', () => {
    expect(rows.events!.filter((row) => row.block_number === 1).map((row) => row.contract)).toEqual(SPELLINGS)
  })

  it('creates only the partitions that hold rows, and comments every column', () => {
    expect(rows.leaves!.map((row) => row.bounds)).toEqual([
      `FOR VALUES FROM ('0') TO ('1000000')`,
      `FOR VALUES FROM ('5000000000') TO ('5001000000')`,
    ])
    expect(rows.uncommented).toBeNull()
  })
})
