import { describe, expect, it } from 'vitest'
import { missingSelectors } from '#core'
import {
  type ActionSpec,
  abiBytes,
  contractAbi,
  SimulatedChain,
  SimulatedToken,
  setAbi,
  TOKEN_ABI,
  type TransactionSpec,
  Writer,
} from '#devnet/antelope'
import { eventsOf, indexChain, open, serve, signal } from '../test/harness.ts'

const eos = new SimulatedToken('eosio.token', 'EOS')
const fake = new SimulatedToken('fake.token', 'EOS')
const TOKEN = { address: 'eosio.token', standard: 'eosio.token' }
const moves = (transfers: any[]) => transfers.map(({ from, to, amount }) => [from, to, amount])
const labels = (events: any[]) => events.map(({ contract, name }) => `${contract} ${name}`)
const act = (account: string, name: string, more = {}): ActionSpec => ({ account, name, data: Buffer.of(), ...more })

/** Block 2 deploys the tokens; each transaction then has a block of its own. */
function chainOf(...transactions: (TransactionSpec | ActionSpec)[]) {
  const chain = new SimulatedChain()
  const actions = [eos, fake].map(({ account }) => setAbi(account, abiBytes(TOKEN_ABI)))
  chain.produce({ transactions: [{ actions }], rows: [eos.statRow('issuer')] })
  for (const each of transactions) chain.produce({ transactions: ['actions' in each ? each : { actions: [each] }] })
  return chain
}

describe('actions', () => {
  it('become one call each, with exact arguments', async () => {
    const chain = chainOf({ id: 'ab'.repeat(32), actions: [eos.transfer('alice', 'bob', 2n ** 62n - 1n, 'rent')] })
    const { events, transfers } = await indexChain(chain, [TOKEN])
    const shared = { txHash: 'ab'.repeat(32) }
    const [from, to] = ['alice', 'bob']
    expect(events).toEqual([
      {
        ...shared,
        index: 5n,
        contract: 'eosio.token',
        kind: 'call',
        name: 'transfer',
        args: { from, to, quantity: '461168601842738.7903 EOS', memo: 'rent' },
        success: true,
        meta: { authorization: ['alice@active'], action_ordinal: 1, creator_action_ordinal: 0 },
      },
    ])
    const amount = 2n ** 62n - 1n
    expect(transfers).toEqual([{ ...shared, eventIndex: 5n, token: 'eosio.token', tokenId: 'EOS', from, to, amount }])
  })

  it('come in execution order, not in the order of their traces', async () => {
    const inline = [act('app', 'second', { inline: [act('app', 'third')] }), act('app', 'fourth')]
    const chain = chainOf({ actions: [act('app', 'first', { inline }), act('app', 'fifth')] })
    const { events } = await indexChain(chain, [{ address: 'app' }])
    expect(events.map(({ name }) => name)).toEqual(['first', 'second', 'third', 'fourth', 'fifth'])
    expect(events.map(({ meta }) => meta!.action_ordinal)).toEqual([1, 3, 5, 4, 2])
  })

  it('count only when executed, whatever receipts a failed transaction lists', async () => {
    const pay = (amount: bigint) => [eos.transfer('alice', 'bob', amount)]
    const id = 'cd'.repeat(32)
    const chain = chainOf(
      ...[1, 2, 3, 4].map((status) => ({ id, status, actions: pay(999n) })),
      { actions: pay(1n), failed: { status: 0, actions: pay(999n) } },
      { id, actions: pay(2n), webAuthn: true },
      { id, actions: pay(3n) },
    )
    const { events, transfers } = await indexChain(chain, [TOKEN])
    expect(events).toHaveLength(3)
    expect(transfers.map(({ amount }) => amount)).toEqual([1n, 2n, 3n])
  })

  it('keep their bytes when the arguments do not hold them all', async () => {
    const padded = eos.transfer('alice', 'bob', 5n)
    padded.data = Buffer.concat([padded.data, Buffer.of(1, 2)])
    const binary = eos.transfer('alice', 'bob', 6n, Buffer.of(0xff, 0))
    const short = act('eosio.token', 'transfer', { data: Buffer.of(1) })
    const chain = chainOf(padded, binary, short, act('eosio.token', 'unlisted', { data: Buffer.of(9) }))
    const { events, transfers } = await indexChain(chain, [TOKEN])
    const hex = ({ data }: ActionSpec) => Buffer.from(data).toString('hex')
    expect(events).toMatchObject([
      { args: { to: 'bob' }, meta: { data: hex(padded), trailing_bytes: 2 } },
      { args: { memo: '\ufffd\ufffd' }, meta: { data: hex(binary) } },
      { args: null, meta: { data: '01' } },
      { args: null, meta: { data: '09' } },
    ])
    expect(events.map(({ error }) => Boolean(error))).toEqual([false, false, true, false])
    expect(transfers.map(({ amount }) => amount)).toEqual([5n, 6n])
  })
})

describe('notifications', () => {
  const chain = () => chainOf(eos.transfer('alice', 'shop', 1n), fake.transfer('mallory', 'shop', 999n))

  it('are left out unless asked for', async () => {
    const { events, transfers } = await indexChain(chain(), [TOKEN, { address: 'shop', standard: 'eosio.token' }])
    expect(labels(events)).toEqual(['eosio.token transfer'])
    expect(moves(transfers)).toEqual([['alice', 'shop', 1n]])
  })

  it('name the contract that sent them, are read by its ABI, and move no tokens', async () => {
    const shop = { address: 'shop', standard: 'eosio.token', notifications: true }
    const { events, transfers } = await indexChain(chain(), [shop], { rpc: false })
    expect(labels(events)).toEqual(['shop eosio.token::transfer', 'shop fake.token::transfer'])
    expect(events[0]!.args).toMatchObject({ quantity: '0.0001 EOS' })
    expect(transfers).toEqual([])
    const real = await indexChain(chain(), [{ ...shop, events: ['eosio.token::transfer'] }])
    expect(labels(real.events)).toEqual(['shop eosio.token::transfer'])
  })

  it('do not multiply the transfers of the contract that sends them', async () => {
    const { events, transfers } = await indexChain(chain(), [{ ...TOKEN, notifications: true }])
    expect(labels(events)).toEqual([
      'eosio.token transfer',
      'alice eosio.token::transfer',
      'shop eosio.token::transfer',
    ])
    expect(transfers).toHaveLength(1)
  })
})

describe('eosio.token', () => {
  it('mints to whoever was credited, in old contracts and new', async () => {
    const old = { ...eos.issue('bob', 7n, 'issuer'), inline: [eos.transfer('issuer', 'bob', 7n)] }
    const { transfers } = await indexChain(chainOf(eos.issue('issuer', 9n), old, eos.issue('carol', 3n, 'issuer')), [
      TOKEN,
    ])
    expect(moves(transfers)).toEqual([
      [null, 'issuer', 9n],
      [null, 'issuer', 7n],
      ['issuer', 'bob', 7n],
      [null, 'carol', 3n],
    ])
  })

  it('burns from the issuer, also when a cosigner comes first', async () => {
    const retires = [eos.retire(1n, ['issuer']), eos.retire(2n, ['cosigner', 'issuer'])]
    const burns = [
      ['issuer', null, 1n],
      ['issuer', null, 2n],
    ]
    const byCreate = await indexChain(chainOf(eos.create('issuer'), ...retires), [TOKEN], { rpc: false })
    expect(moves(byCreate.transfers)).toEqual(burns)
    expect(moves((await indexChain(chainOf(...retires), [TOKEN])).transfers)).toEqual(burns)
    const blind = await indexChain(chainOf(...retires), [TOKEN], { rpc: false })
    expect(moves(blind.transfers)).toEqual(burns.slice(0, 1))
    expect(blind.events[1]!.error).toMatch('issuer is not known')
  })

  it('lets nothing doubtful touch a balance', async () => {
    const lowerCase = new SimulatedToken('eosio.token', 'eos').transfer('alice', 'bob', 1n)
    const chain = chainOf(eos.transfer('alice', 'bob', -1n), lowerCase, act('eosio.token', 'issuefixed'))
    const { events, transfers } = await indexChain(chain, [TOKEN])
    expect(transfers).toEqual([])
    expect(events.map(({ error }) => typeof error)).toEqual(['string', 'string', 'string'])
  })

  it('with any address keeps tokens apart, and leaves out other actions of the same name', async () => {
    const assets = new Writer().name('alice').name('bob').varuint(2).uint64(1n).uint64(2n).bytes('').finish()
    const others = [act('atomicassets', 'transfer', { data: assets }), act('game', 'open')]
    const chain = chainOf(eos.transfer('alice', 'bob', 1n), fake.transfer('alice', 'bob', 2n), ...others)
    const { events, transfers } = await indexChain(chain, [{ address: '*', standard: 'eosio.token' }, TOKEN])
    expect(labels(events)).toEqual(['eosio.token transfer', 'fake.token transfer'])
    expect(transfers.map(({ token }) => token)).toEqual(['eosio.token', 'fake.token'])
    expect((await indexChain(chain, [{ address: '*' }])).events).toHaveLength(5 + 2 + 4)
  })

  it('tells decimals, and whether the token is older than a block', async () => {
    const chain = new SimulatedChain()
    for (let left = 9; left > 0; left--) chain.produce()
    const deploy = { actions: [setAbi('eosio.token', abiBytes(TOKEN_ABI))] }
    chain.produce({ transactions: [deploy], rows: [eos.statRow('issuer')] })
    for (let left = 9; left > 0; left--) chain.produce()
    const { source } = open([await serve(chain)], [TOKEN, { address: 'nobody' }])
    const info = (tokenId: string, block: number) => source.tokenInfo!({ token: 'eosio.token', tokenId }, block, signal)
    expect(await source.creationBlock!(signal)).toBe(11)
    expect(await info('EOS', 11)).toEqual({ name: null, symbol: 'EOS', decimals: 4, existedBefore: false })
    expect(await info('NONE', 12)).toEqual({ name: null, symbol: 'NONE', decimals: null, existedBefore: null })
    chain.oldest = 12
    expect(await source.creationBlock!(signal)).toBeNull()
  })
})

describe('what else a source gives', () => {
  it('keeps transactions only when asked, failed ones too', async () => {
    const chain = chainOf(eos.transfer('alice', 'bob', 1n), { status: 2, actions: [act('app', 'run')] })
    expect((await indexChain(chain, [TOKEN])).blocks.some(({ kept }) => kept)).toBe(false)
    const all = await indexChain(chain, [], { transactions: true })
    expect(all.blocks.map(({ kept }) => kept!.transactions.length)).toEqual([2, 2, 2])
    expect(all.blocks[2]!.kept).toMatchObject({
      meta: { producer: 'producer' },
      transactions: [{ index: 0 }, { index: 1, from: 'app', success: false, meta: { status: 'hard_fail' } }],
    })
    const { blocks } = await indexChain(chain, [], { transactions: ['bob'] })
    expect(blocks).toMatchObject([{ kept: { transactions: [{ from: 'alice', to: 'eosio.token', success: true }] } }])
  })

  it('describes the actions of named contracts', async () => {
    const abi = contractAbi({ bid: 'who:name amount:uint64? at:time_point all:bool tags:string[]', cancel: '' })
    const node = await serve(chainOf(setAbi('app', abiBytes(abi))))
    const { source } = open([node], [{ name: 'app', address: 'app', events: ['bid'] }, TOKEN])
    const shapes = await source.describeEvents!(signal)
    expect(shapes).toMatchObject([{ contractName: 'app', addresses: ['app'], kind: 'call', name: 'bid' }])
    expect(shapes[0]!.columns.map(({ type }) => type)).toEqual(['text', 'numeric', 'timestamptz', 'boolean', 'jsonb'])
    expect(shapes[0]!.nested).toEqual({ tags: { list: 'text?', optional: true } })
  })

  it('describes stored tables when asked, with the parts of an extended asset', async () => {
    const abi = contractAbi({ pool: 'id:uint64 fee:asset reserve:extended_asset' })
    abi.tables = ['pools', 'unstored'].map((name) => ({
      name,
      type: 'pool',
      index_type: 'i64',
      key_names: [],
      key_types: [],
    }))
    const node = await serve(chainOf(setAbi('app', abiBytes(abi))))
    const { source } = open([node], [{ name: 'app', address: 'app', actions: false, tables: ['pools'] }])
    expect(await source.describeEvents!(signal)).toEqual([])
    const shapes = await source.describeEvents!(signal, { tables: true })
    expect(shapes).toMatchObject([{ name: 'pools', table: true, amounts: ['fee', 'reserve.quantity'] }])
    expect(shapes[0]!.columns.map(({ path, type }) => `${path} ${type}`)).toEqual([
      'id numeric',
      'fee text',
      'reserve jsonb',
      'reserve,quantity text',
      'reserve,contract text',
    ])
  })

  it('archives by account, so that a new standard or filter needs no refetch', async () => {
    const node = await serve(chainOf(eos.issue('alice', 2n), eos.transfer('alice', 'bob', 1n)))
    const before = open([node], [{ address: 'eosio.token', events: ['issue'], tables: ['*'] }])
    const after = open([node], [{ ...TOKEN, tables: ['stat'], scopes: ['EOS'] }])
    expect(missingSelectors(before.source.selectors!, after.source.selectors!)).toEqual([])
    const blocks = (await before.fetch({ from: 2, to: 4 })).flatMap((batch) => after.source.decode(batch))
    expect(eventsOf(blocks).map(({ name }) => name)).toEqual(['stat', 'issue', 'transfer'])
    expect(blocks.flatMap(({ transfers }) => transfers)).toHaveLength(2)
  })
})
