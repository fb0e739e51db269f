import { BinaryWriter } from 'cosmjs-types/binary'
import { describe, expect, it } from 'vitest'
import { type CosmosNodeOptions, type Effect, event, execute, instantiate, subcall, wasm } from '#devnet/cosmos'
import { alice, bob, carol, chainOf, indexChain, open, pair, serve, token } from '../test/harness.ts'

const CW20 = [{ address: token, standard: 'cw20' }]
const CW721 = [{ address: token, standard: 'cw721' }]
const running = (...effects: Effect[]) => ({
  transactions: [{ messages: [execute({ sender: alice, contract: pair, msg: { run: {} }, effects })] }],
})
const paying = (from: string, to: string, amount: string) => ({ action: 'transfer', from, to, amount })
const pairs = (...parts: object[]) => parts.flatMap((part) => Object.entries(part))

describe.each(['wasmd', 'columbus-5'] as const)('CW20 under %s', (module) => {
  const options = { wasm: module, sdk: '0.44' as const }

  it('reads each action once, by name, and never takes the spender for a side', async () => {
    const most = `${2n ** 128n - 1n}`
    const chain = chainOf(
      options,
      running(
        wasm(token, { action: 'mint', to: alice.toUpperCase(), amount: most }),
        subcall(pair, token, wasm(token, { action: 'transfer_from', from: alice, to: bob, by: pair, amount: '2' })),
        wasm(token, { action: 'increase_allowance', owner: alice, spender: bob, amount: '9' }),
        wasm(token, { action: 'send', from: bob, to: pair, amount: '1' }),
        wasm(token, { action: 'send', from: bob, to: pair, amount: '1' }),
        wasm(token, { action: 'burn_from', from: alice, by: carol, amount: '3' }),
        wasm(token, paying(alice, bob, '4'), 'custom'),
      ),
    )
    const { moves, letters } = await indexChain(chain, CW20)
    expect(moves).toEqual([
      [null, alice, BigInt(most), null],
      [alice, bob, 2n, null],
      [bob, pair, 1n, null],
      [bob, pair, 1n, null],
      [alice, null, 3n, null],
    ])
    expect(letters).toEqual([])
    expect((await indexChain(chain, [{ address: token }])).moves).toEqual([])
  })

  it('gives a forged address to the contract that forged it', async () => {
    const key = module === 'wasmd' ? 'contract_address' : '_contract_address'
    const forged = wasm(pair, { [key]: token, ...paying(alice, bob, '5') })
    const chain = chainOf(options, running(forged, subcall(carol, pair, forged)))
    expect((await indexChain(chain, CW20)).events).toEqual([])
    const { transfers } = await indexChain(chain, [{ address: '*', standard: 'cw20' }])
    expect(transfers.map((transfer) => transfer.token)).toEqual([pair, pair])
  })

  it('reads several transfers in one event, sorted or not', async () => {
    const two = wasm(token, pairs(paying(alice, bob, '9'), paying(alice, carol, '1')))
    const { moves } = await indexChain(chainOf(options, running(two, subcall(pair, token, two))), CW20)
    const each = [
      [alice, bob, 9n, null],
      [alice, carol, 1n, null],
    ]
    expect(moves).toEqual([...each, ...each])
  })
})

it.each(
  [
    pairs(paying(alice, 'bob', '1')),
    pairs(paying(alice, bob, '-1')),
    pairs(paying(alice, bob, `${2n ** 128n}`)),
    pairs(paying(alice, bob, '1'), { amount: '2' }),
    pairs({ action: 'mint', amount: '1' }),
  ].map((attributes) => [attributes]),
)("makes a dead letter of a named token's faulty event, but not of a stranger's (%#)", async (attributes) => {
  const chain = chainOf({}, running(wasm(token, attributes)))
  expect(await indexChain(chain, CW20)).toMatchObject({
    moves: [],
    letters: [expect.stringMatching(/does not follow cw20/)],
  })
  expect(await indexChain(chain, [{ address: '*', standard: 'cw20' }])).toMatchObject({
    events: [],
    skipped: ['invalid_token_event'],
  })
})

it('splits merged events at each address, and counts the oldest form, which has no wasm event', async () => {
  const merged = pairs(
    { contract_address: token },
    paying(alice, pair, '5'),
    { contract_address: pair, action: 'swap', amount: '7' },
    { contract_address: token },
    paying(pair, bob, '3'),
  )
  const expected = [
    [alice, pair, 5n, null],
    [pair, bob, 3n, null],
  ]
  for (const types of [['from_contract', 'wasm'], ['from_contract']]) {
    const chain = chainOf({ wasm: 'columbus-5', sdk: '0.44' }, running(...types.map((type) => event(type, merged))))
    expect((await indexChain(chain, CW20)).moves).toEqual(expected)
  }
})

it('mints the initial balances, which emit nothing, unless the message failed', async () => {
  const msg = {
    symbol: 'T',
    initial_balances: [
      { address: alice, amount: '70' },
      { address: bob, amount: '30' },
    ],
  }
  const child = event('instantiate', { _contract_address: pair, code_id: '1' })
  const messages = [instantiate({ sender: carol, contract: token, msg, effects: [child] })]
  const chain = chainOf({}, { transactions: [{ messages, fails: 'message' }, { messages }] })
  for (const contracts of [[{ ...CW20[0], calls: false }], [{ address: '*', standard: 'cw20' }]]) {
    const { moves, calls, transactions } = await indexChain(chain, contracts, { transactions: true })
    expect(moves).toEqual([
      [null, alice, 70n, null],
      [null, bob, 30n, null],
    ])
    expect(calls).toMatchObject([
      { contract: token, name: 'instantiate', args: msg, meta: { from: carol, code_id: '1' } },
    ])
    expect(transactions.map(({ createdContract }) => createdContract)).toEqual([null, token])
  }
})

describe('CW721', () => {
  const id = `ünï\u0000/${'x'.repeat(700)}`
  const chain = chainOf(
    {},
    running(wasm(token, { action: 'mint', minter: pair, owner: alice, token_id: id })),
    running(subcall(pair, token, wasm(token, { action: 'transfer_nft', sender: pair, recipient: bob, token_id: id }))),
    running(
      wasm(token, { action: 'send_nft', sender: carol, recipient: alice, token_id: id }),
      wasm(token, { action: 'burn', sender: pair, token_id: id }),
    ),
  )
  const MOVES = [
    [null, alice, 1n, id],
    [alice, bob, 1n, id],
    [bob, alice, 1n, id],
    [alice, null, 1n, id],
  ]

  it('takes each NFT from its owner, and not from the operator who sent it', async () => {
    for (const contracts of [CW721, [{ address: '*', standard: ['cw20', 'cw721'] }]]) {
      expect(await indexChain(chain, contracts)).toMatchObject({ moves: MOVES, letters: [] })
    }
  })

  it('knows the owners after a restart, even those of events that are not stored', async () => {
    const node = await serve(chain)
    const contracts = [{ ...CW721[0], events: ['transfer_nft'] }]
    const { blocks, events } = await open([node], contracts).read({ from: 1, to: 1 })
    expect(events).toEqual([])
    const facts = new Map(blocks.flatMap((block) => block.facts!.map(({ key, value }) => [key, value] as const)))
    expect([...facts.keys()][0]).toMatch(/^[!-~]{1,200}$/)
    expect((await open([node], contracts).read({ from: 2, to: 3, facts })).moves).toEqual([MOVES[1]])
  })

  it('falls back on the sender of an older NFT, and lends that guess to no version that starts earlier', async () => {
    const node = await serve(chain)
    const late = open([node], CW721, { startBlock: 2 })
    const archive = await late.fetch({ from: 2, to: 2 })
    expect(late.decode(archive).moves).toEqual([[pair, bob, 1n, id]])
    const early = open([node], CW721, { startBlock: 1 })
    expect(early.source.selectors).not.toEqual(late.source.selectors)
    expect(early.decode(archive).moves).toEqual([])
  })
})

it('describes the typed views of tokens and modules', async () => {
  const contracts = [
    { ...CW20[0], name: 'astro', events: ['transfer_from'] },
    { name: 'votes', address: 'gov' },
    { address: 'bank' },
  ]
  const shapes = await open([], contracts).source.describeEvents!(AbortSignal.abort())
  expect(shapes.map(({ amounts }) => amounts)).toEqual([['amount'], undefined, undefined])
  expect(
    shapes.map(
      ({ contractName, name, columns }) => `${contractName} ${name} ${columns.map((one) => `${one.name}:${one.type}`)}`,
    ),
  ).toEqual([
    'astro transfer_from from:text,to:text,by:text,amount:numeric',
    'votes proposal_deposit depositor:text,proposal_id:numeric,amount:text',
    'votes proposal_vote voter:text,proposal_id:numeric,option:text',
  ])
})

describe('a CW20 token that another contract created', () => {
  const msg = Buffer.from(JSON.stringify({ initial_balances: [{ address: bob, amount: '12' }] }))
  const chain = chainOf({}, running(event('instantiate', { _contract_address: token, code_id: '2' })))
  const field = (number: number, bytes: Uint8Array) =>
    new BinaryWriter()
      .uint32(number * 8 + 2)
      .bytes(bytes)
      .finish()
  const answering = (path: string, value: Uint8Array): CosmosNodeOptions => ({
    alter: (result, { params }) =>
      params?.path === path ? { response: { code: 0, value: Buffer.from(value).toString('base64') } } : result,
  })

  it.each([
    ['/cosmwasm.wasm.v1.Query/ContractHistory', field(1, field(4, msg))],
    ['/terra.wasm.v1beta1.Query/ContractInfo', field(1, field(5, msg))],
  ])('has the initial balances that %s tells', async (path, value) => {
    const rows = await indexChain(chain, CW20, answering(path, value))
    expect(rows).toMatchObject({ moves: [[null, bob, 12n, null]], letters: [] })
    expect(rows.decode(await rows.fetch({ from: 1, to: 1, only: [`creation/${token}`] })).moves).toEqual(rows.moves)
  })

  it('is a dead letter when no node tells them', async () => {
    expect(await indexChain(chain, CW20)).toMatchObject({
      moves: [],
      letters: [expect.stringMatching(/no node told its initial balances/)],
    })
  })
})
