import { describe, expect, it, onTestFinished } from 'vitest'
import type { TableRow } from '#core'
import { type NodeReply, serveHttpNode } from '#devnet'
import { abiBytes, contractAbi, type RowSpec, rpcHandler, SimulatedChain, setAbi, Writer } from '#devnet/antelope'
import { nameValue, symbolCodeValue } from '../addresses.ts'
import { indexChain, open, serve, signal } from '../test/harness.ts'

const TABLES = {
  notes: 'id:uint64',
  owners: 'score:uint8 owner:name',
  config: 'limit:uint64',
  wallets: 'funds:extended_asset',
  symbols: 'sym:symbol',
  delband: 'from:name to:name',
  pairs: 'a:uint64 b:uint64',
}
const row = (table: string, scope: string, key: bigint, value: Writer): RowSpec => ({
  code: 'app',
  scope,
  table,
  key,
  value: value.finish(),
})
const note = (scope: string, id: bigint) => row('notes', scope, id, new Writer().uint64(id))
const owner = (name: string, score: number) =>
  row('owners', 'app', nameValue(name), new Writer().byte(score).name(name))

function chainWith(rows: RowSpec[]) {
  const chain = new SimulatedChain()
  chain.produce({ transactions: [{ actions: [setAbi('app', abiBytes(contractAbi({ run: '' }, TABLES)))] }], rows })
  return chain
}

async function load(chain: SimulatedChain, contract: object, quirks = {}) {
  const opened = open([await serve(chain, { quirks })], [{ address: 'app', initial_rows: true, ...contract }])
  const rows: TableRow[] = []
  for await (const page of opened.source.initialRows!(signal)) rows.push(...page)
  return { ...opened, rows }
}

describe('row changes', () => {
  it('follow the actions, in the order of the node, for the chosen tables and scopes', async () => {
    const chain = chainWith([])
    const big = 2n ** 64n - 1n
    chain.produce({
      transactions: [{ actions: [{ account: 'app', name: 'run', data: Buffer.of() }] }],
      rows: [owner('alice', 1), note('other', 1n), { ...note('', big), present: false }, note('', big)],
    })
    const { blocks, events } = await indexChain(chain, [{ address: 'app', tables: ['notes'], scopes: [0] }])
    const state = { kind: 'state', name: 'notes', txHash: null, args: { id: String(big) } }
    const meta = { scope: '', primary_key: String(big), payer: 'app' }
    expect(events).toMatchObject([
      { kind: 'call' },
      { ...state, index: 9_000_000_000_000_000_002n, meta: { ...meta, present: false } },
      { ...state, index: 9_000_000_000_000_000_003n, meta: { ...meta, present: true } },
    ])
    expect(blocks.at(-1)!.rowChanges!.map(({ present }) => present)).toEqual([false, true])
    const onlyRows = await indexChain(chain, [{ address: 'app', tables: '*', actions: false }])
    expect(onlyRows.events.map(({ name }) => name)).toEqual(['owners', 'notes', 'notes', 'notes'])
  })
})

describe('the first load', () => {
  const scopes = ['', '111111111122', '12345', 'alice', 'zzzzzzzzzzzzj']
  const everyKind = () =>
    chainWith([
      ...scopes.flatMap((scope) => [0n, 1n, 5n, 7n, 2n ** 63n].map((id) => note(scope, id))),
      ...[owner('alice', 9), owner('bob', 3), note('app', 1n)],
      row('config', 'app', nameValue('config'), new Writer().uint64(5n)),
      row('wallets', 'app', symbolCodeValue('EOS'), new Writer().asset(1n, 4, 'EOS').name('eosio.token')),
      row('symbols', 'app', (symbolCodeValue('EOS') << 8n) | 4n, new Writer().byte(4).uint32(0x534f45).zeros(3)),
    ])
  const sorted = (rows: TableRow[]) =>
    rows.map((one) => JSON.stringify([one.table, one.scope, one.primaryKey, one.payer, one.data])).sort()

  it('is offered only when asked for', async () => {
    const node = await serve(chainWith([]))
    const contract = { address: 'app', tables: '*' }
    expect(open([node], [contract]).source.initialRows).toBeUndefined()
    expect(() => open([node], [{ ...contract, initial_rows: true }], { rpc: false })).toThrow('no rpc_urls')
  })

  it.each([undefined, 2, 3])(
    'gives the rows that the deltas give, with replies cut to %s items',
    async (itemsInTime) => {
      const chain = everyKind()
      const { rows, read } = await load(chain, { tables: '*', keys: { owners: 'owner' } }, { itemsInTime })
      const [block] = await read({ from: 2, to: 2 })
      expect(rows).toHaveLength(31)
      expect(sorted(rows)).toEqual(sorted(block!.rowChanges!))
    },
  )

  it('pages past the limit of 1,000, in the chosen scopes', async () => {
    const many = Array.from({ length: 2100 }, (_, id) => note('12345', BigInt(id)))
    const { rows } = await load(chainWith([...many, note('bob', 1n)]), { tables: 'notes', scopes: '12345' })
    expect(rows.map(({ primaryKey }) => Number(primaryKey))).toEqual(many.map((_, id) => id))
  })

  it('refuses a key that the node does not confirm, and says what to set', async () => {
    await expect(load(everyKind(), { tables: 'owners' })).rejects.toThrow(/not its first field.*score, owner/)
    await expect(load(everyKind(), { tables: 'notes', keys: { notes: 'singleton' } })).rejects.toThrow(
      'not "singleton"',
    )
    await expect(load(everyKind(), { tables: 'notez' })).rejects.toThrow(/no table notez.*It has: notes/)
  })

  const stake = (from: string, to: string) => row('delband', from, nameValue(to), new Writer().name(from).name(to))
  const pair = (scope: string, key: bigint, a: bigint, b: bigint) =>
    row('pairs', scope, key, new Writer().uint64(a).uint64(b))

  it('is not misled by a field that equals the key in some rows', async () => {
    const chain = chainWith([
      ...[stake('alice', 'alice'), stake('bob', 'carol'), stake('dave', 'alice'), stake('dave', 'dave')],
      ...[pair('app', 1n, 1n, 1n), pair('app', 5n, 3n, 5n), pair('app', 9n, 9n, 9n)],
    ])
    const { rows, read } = await load(chain, { tables: ['delband', 'pairs'] })
    expect(sorted(rows)).toEqual(sorted((await read({ from: 2, to: 2 }))[0]!.rowChanges!))
    await expect(load(chain, { tables: 'delband', keys: { delband: 'from' } })).rejects.toThrow('not "from"')
  })

  it('refuses a key made of two fields, though it equals one of them in the first scope', async () => {
    const chain = chainWith([pair('alice', 7n, 7n, 0n), pair('bob', 2n ** 32n + 7n, 7n, 1n)])
    await expect(load(chain, { tables: 'pairs' })).rejects.toMatchObject({ code: 'unknown_key' })
  })

  /** `watch` sees each request to the chain API first, and may answer it. */
  async function loadWatched(chain: SimulatedChain, table: string, watch: (params: any) => NodeReply | undefined) {
    const handler = rpcHandler(chain, {})
    const rpc = await serveHttpNode((request, body) => watch(JSON.parse(String(body))) ?? handler(request, body))
    onTestFinished(rpc.close)
    const settings = { tuning: { rpc_urls: [rpc.url] }, connection: { concurrency: 1 } }
    const { source } = open([await serve(chain)], [{ address: 'app', initial_rows: true, tables: table }], settings)
    const keys: string[] = []
    for await (const page of source.initialRows!(signal)) keys.push(...page.map((one) => one.primaryKey))
    return keys
  }

  it('reads a page again when a row goes before its check', async () => {
    const chain = chainWith([note('app', 1n), note('app', 2n)])
    const keys = await loadWatched(chain, 'notes', ({ upper_bound }) => {
      if (upper_bound === '2') chain.produce({ rows: [{ ...note('app', 2n), present: false }] })
    })
    expect(keys).toEqual(['1'])
  })

  it('checks a key that many scopes share only once', async () => {
    let checks = 0
    const keys = await loadWatched(chainWith(scopes.map((scope) => note(scope, 4n))), 'notes', ({ upper_bound }) => {
      if (upper_bound === '4') checks++
    })
    expect([keys.length, checks]).toEqual([5, 1])
  })

  it('stops when a node keeps giving the first page of scopes', async () => {
    const firstPage = { body: JSON.stringify({ rows: [], more: 'bob' }) }
    const loading = loadWatched(chainWith([]), 'notes', ({ code, scope }) => (code && !scope ? firstPage : undefined))
    await expect(loading).rejects.toThrow(/stopped at scope bob.*rpc_urls/)
  })

  it('stops when paging does not move', async () => {
    await expect(load(everyKind(), { tables: 'notes', scopes: 'alice' }, { itemsInTime: 1 })).rejects.toThrow(
      'stopped at',
    )
  })

  it('counts a row that does not fit the ABI, and loads the rest', async () => {
    const chain = chainWith([note('app', 1n), row('notes', 'app', 2n, new Writer().byte(1)), note('app', 3n)])
    const { rows, skipped } = await load(chain, { tables: 'notes' })
    expect(rows.map(({ primaryKey }) => primaryKey)).toEqual(['1', '3'])
    expect(skipped).toEqual(['initial_row'])
  })
})
