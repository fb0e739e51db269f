import { MsgExec } from 'cosmjs-types/cosmos/authz/v1beta1/tx'
import { MsgExecuteContract } from 'cosmjs-types/cosmwasm/wasm/v1/tx'
import { expect, it } from 'vitest'
import {
  type BlockContents,
  delegate,
  type Effect,
  event,
  execute,
  type Message,
  mintCoins,
  moveCoins,
  send,
  subcall,
  wasm,
} from '#devnet/cosmos'
import { alice, bob, carol, chainOf, EVERYTHING, indexChain, open, pair, serve, token } from '../test/harness.ts'

const swap = execute({
  sender: alice,
  contract: pair,
  msg: { swap: { to: bob } },
  funds: '10uluna',
  effects: [
    wasm(pair, [
      ['action', 'swap'],
      ['memo', 'memo'],
      ['hop', '1'],
      ['amount', ''],
      ['hop', '2'],
      ['msg_index', '7'],
    ]),
    subcall(pair, token, wasm(token, { action: 'transfer', from: pair, to: bob, amount: '3' })),
  ],
})
const BUSY: BlockContents = {
  preBlock: [event('upgrade', { name: 'v2' })],
  begin: [mintCoins(carol, '1uluna'), event('rewards', { amount: '0.5uluna' })],
  transactions: [
    { fee: '5uluna', memo: 'rent', messages: [send(alice, bob, '1uluna'), swap] },
    { fee: '6uluna,1uusd', granter: carol, fails: 'message', messages: [swap] },
    { fee: '7uluna', messages: [delegate(bob, 'terravaloper1x', '2uluna')] },
  ],
  end: [event('complete_unbonding', { delegator: bob }), moveCoins(carol, bob, '1uluna')],
}
const alone = (message: Message) => chainOf({}, { transactions: [{ messages: [message] }] })
const emitting = (...effects: Effect[]) => alone(execute({ sender: alice, contract: pair, msg: 'run', effects }))

it.each(['0.44', '0.50'] as const)('gives the same rows from every version of the node, on SDK %s', async (sdk) => {
  const chain = chainOf({ sdk }, BUSY, {}, BUSY)
  const [first, ...others] = await Promise.all(
    (['0.34', '0.37', '0.38', '1.0', 'sei'] as const).map((dialect) =>
      indexChain(chain, EVERYTHING, { dialect, transactions: true }),
    ),
  )
  expect(first!.events.length).toBeGreaterThan(70)
  for (const { blocks } of others) expect(blocks).toEqual(first!.blocks)
})

it.each(['0.44', '0.47', '0.50'] as const)(
  'puts calls among events in the order in which they ran, on SDK %s',
  async (sdk) => {
    const { events } = await indexChain(chainOf({ sdk }, BUSY), [{ address: [pair, token] }])
    const own = { action: 'swap', memo: 'memo', hop: ['1', '2'], amount: '', msg_index: '7' }
    const funds = [{ denom: 'uluna', amount: '10' }]
    expect(events).toMatchObject([
      {
        kind: 'call',
        contract: pair,
        name: 'swap',
        args: { to: bob },
        success: true,
        meta: { from: alice, funds, msg_index: 1 },
      },
      { kind: 'event', contract: pair, name: 'execute' },
      { kind: 'event', contract: pair, name: 'swap', args: own, meta: { type: 'wasm', msg_index: 1 } },
      { kind: 'call', contract: token, name: 'execute', args: null, meta: { inner: true, msg_index: 1 } },
      { kind: 'event', contract: token, name: 'execute' },
      { kind: 'event', contract: token, name: 'transfer' },
      {
        kind: 'call',
        contract: pair,
        name: 'swap',
        success: false,
        meta: { msg_index: 0, error: { code: 5, codespace: 'sdk' } },
      },
    ])
    expect((events[2]!.meta!.attributes as string[][]).map(String)).toEqual([
      'action,swap',
      'memo,memo',
      'hop,1',
      'amount,',
      'hop,2',
      'msg_index,7',
    ])
    expect(events.map(({ index }) => Number(index - 10_000_000n)).slice(0, 6)).toEqual([13, 19, 20, 21, 22, 23])
  },
)

it("gives a module its messages and events, with those around the block's transactions", async () => {
  const chain = chainOf({}, BUSY)
  const rows = async (address: string) =>
    (await indexChain(chain, [{ address }])).events.map(({ index, name, meta, txHash }) => [
      index,
      name,
      meta!.phase ?? typeof txHash,
    ])
  expect(await rows('staking')).toEqual([
    [30_000_007n, 'MsgDelegate', 'string'],
    [30_000_011n, 'delegate', 'string'],
    [40_000_000n, 'complete_unbonding', 'end_block'],
  ])
  expect(await rows('distribution')).toEqual([[3n, 'rewards', 'begin_block']])
  expect(await rows('block')).toEqual([[0n, 'upgrade', 'begin_block']])

  const { calls, events } = await indexChain(chain, [{ address: 'bank' }])
  expect(calls).toMatchObject([
    { name: 'MsgSend', args: { from_address: alice, to_address: bob, amount: [{ denom: 'uluna', amount: '1' }] } },
  ])
  const fees = events.filter(({ name, meta }) => name === 'coin_spent' && meta!.fee)
  expect(fees.map(({ args }) => (args as any).amount)).toEqual(['5uluna', '6uluna,1uusd', '7uluna'])
})

it('archives only what matched, and numbers it as under any other config', async () => {
  const chain = chainOf({}, BUSY, { begin: BUSY.begin })
  const narrow = await indexChain(chain, [{ address: token }])
  const all = await indexChain(chain, [{ address: '*' }])
  expect(narrow.events).toEqual(all.events.filter(({ contract }) => contract === token))
  const archive = await narrow.fetch({ from: 1, to: 2 })
  expect(all.decode(archive).events).toEqual(narrow.events)
  expect(await narrow.fetch({ from: 2, to: 2 })).toMatchObject([{ items: 0, raw: { blocks: [] } }])
})

it('keeps transactions with their fee, payer and memo', async () => {
  const chain = chainOf({}, BUSY)
  const { transactions } = await indexChain(chain, [], { transactions: true })
  const hashes = chain.block(1)!.transactions.map(({ hash }) => hash)
  expect(transactions).toMatchObject([
    {
      hash: hashes[0],
      from: alice,
      to: bob,
      success: true,
      nonce: 0n,
      gasUsed: 123_456n,
      fee: 5n,
      meta: { memo: 'rent', fee_payer: alice, fee_denom: 'uluna' },
    },
    {
      hash: hashes[1],
      from: alice,
      to: pair,
      success: false,
      nonce: 1n,
      fee: null,
      meta: { fee_payer: carol, fee: [{ amount: '6' }, { denom: 'uusd' }] },
    },
    { index: 2, from: bob, to: null, meta: { messages: ['/cosmos.staking.v1beta1.MsgDelegate'] } },
  ])
  const of = async (address: string) =>
    (await indexChain(chain, [], { transactions: [address] })).transactions.map(({ index }) => index)
  expect([await of(carol), await of(pair), await of(token)]).toEqual([[1], [0, 1], []])
})

it('keeps both of two transactions with one hash', async () => {
  const chain = chainOf({}, { transactions: [{ messages: [send(alice, bob, '1uluna')] }] })
  const { bytes, hash } = chain.block(1)!.transactions[0]!
  chain.append({ transactions: [{ bytes, messages: [send(alice, bob, '1uluna')] }] })
  const { transfers } = await indexChain(chain, [{ address: 'bank' }])
  expect(transfers.map(({ txHash }) => txHash)).toEqual([hash, hash])
})

it('stores an unknown message, and an entry that is no transaction, raw', async () => {
  const value = MsgExecuteContract.encode(MsgExecuteContract.fromPartial({ sender: bob })).finish()
  const retired = { typeUrl: '/osmosis.gamm.v1beta1.MsgRetired', value, signer: bob, effects: [event('pool_joined')] }
  const junk = [Buffer.from('oracle prices'), Buffer.alloc(0), Buffer.alloc(5000, 0x0b)]
  const chain = chainOf(
    { sdk: '0.42' },
    { transactions: [...junk.map((bytes) => ({ bytes, messages: [] })), { messages: [retired] }] },
  )
  const { events, transactions, letters } = await indexChain(chain, [{ address: ['tx', 'gamm'] }], {
    transactions: true,
  })
  expect(events.filter(({ name }) => name !== 'message')).toMatchObject([
    ...junk.map((bytes) => ({ contract: 'tx', name: null, success: false, meta: { bytes: bytes.toString('base64') } })),
    {
      contract: 'gamm',
      name: 'MsgRetired',
      args: null,
      meta: { from: bob, bytes: Buffer.from(value).toString('base64') },
    },
    { contract: 'gamm', name: 'pool_joined' },
  ])
  expect(transactions.map(({ from, fee }) => [from, fee])).toEqual([...junk.map(() => [null, 0n]), [bob, 0n]])
  expect(letters).toEqual([])
})

it('makes calls of the messages inside authz', async () => {
  const inner = [send(alice, bob, '1uluna'), execute({ sender: alice, contract: token, msg: { claim: {} } })]
  const effects = [event('execute', { _contract_address: token, authz_msg_index: '1' })]
  const value = MsgExec.encode({ grantee: carol, msgs: inner }).finish()
  const { events } = await indexChain(alone({ typeUrl: MsgExec.typeUrl, value, signer: carol, effects }), [
    { address: ['authz', 'bank', token] },
  ])
  expect(events.map(({ name, meta }) => [name, meta!.from, meta!.authz_msg_index, meta!.attributes])).toEqual([
    ['MsgExec', carol, undefined, undefined],
    ['MsgSend', alice, 0, undefined],
    ['claim', alice, 1, undefined],
    ['execute', undefined, 1, []],
  ])
})

it("rounds no number of a contract's message, and keeps one that is not JSON", async () => {
  const withMsg = async (text: string) => {
    const message = execute({ sender: alice, contract: pair, msg: null })
    message.value = MsgExecuteContract.encode({
      sender: alice,
      contract: pair,
      msg: Buffer.from(text),
      funds: [],
    }).finish()
    return (await indexChain(alone(message), [{ address: pair }])).calls[0]
  }
  expect(await withMsg('{"bid":{"id":18446744073709551615}}')).toMatchObject({
    name: 'bid',
    args: { id: '18446744073709551615' },
  })
  expect(await withMsg('{')).toMatchObject({ name: 'execute', args: null, meta: { msg_base64: 'ew==' } })
})

it('keeps attributes that are not UTF-8, hold NUL, or are named like parts of an object', async () => {
  const chain = emitting(
    wasm(pair, [
      ['__proto__', 'a'],
      ['constructor', 'b\u0000'],
      ['bytes', Buffer.of(0xff)],
    ]),
  )
  const { events } = await indexChain(chain, [{ address: pair, calls: false }], { dialect: '0.34' })
  expect(events).toHaveLength(1)
  expect(JSON.stringify(events[0]!.args)).toBe('{"__proto__":"a","constructor":"b\\u0000","bytes":"\ufffd"}')
  expect(events[0]).toMatchObject({
    name: 'wasm',
    meta: { attributes_base64: expect.arrayContaining([['Ynl0ZXM=', '/w==']]) },
  })
})

it('tells text from base64 by the whole reply', async () => {
  const args = async (dialect: '0.34' | '0.37', begin: Effect[]) =>
    (await indexChain(chainOf({}, { begin }), [{ address: 'block' }], { dialect })).events[0]!.args
  const memo = event('note', { memo: 'YWJj' })
  for (const dialect of ['0.34', '0.37'] as const) {
    expect(await args(dialect, [memo])).toEqual({ memo: 'YWJj' })
    expect(await args(dialect, [memo, mintCoins(alice, '1uluna'), wasm(pair, { YW1vdW50: 'MQ==' })])).toEqual({
      memo: 'YWJj',
    })
  }
})

it('refuses an archive of a later format', async () => {
  const { fetch, decode } = open([await serve(chainOf({}, BUSY))], EVERYTHING)
  const [batch] = await fetch({ from: 1, to: 1 })
  expect(() => decode([{ ...batch!, raw: { format: 2 } }])).toThrow(/upgrade chainsink/)
})
