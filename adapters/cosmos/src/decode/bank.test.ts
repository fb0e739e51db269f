import { expect, it } from 'vitest'
import {
  burnCoins,
  delegate,
  type Effect,
  event,
  mintCoins,
  moduleAccount,
  moveCoins,
  multiSend,
  send,
  stakeCoins,
} from '#devnet/cosmos'
import { alice, bob, carol, chainOf, indexChain, trueBalances } from '../test/harness.ts'

const BANK = [{ address: 'bank' }]
const collector = moduleAccount('fee_collector', alice)
const pool = moduleAccount('bonded_tokens_pool', alice)
const HUGE = 2n ** 200n + 1n
const inBlock = (...begin: Effect[]) => indexChain(chainOf({}, { begin }), BANK)

it.each(['0.44', '0.47', '0.50'] as const)(
  'has the true balances after every kind of movement, on SDK %s',
  async (sdk) => {
    const transactions = [
      { fee: '5uluna', messages: [send(alice, bob, `${HUGE}uluna,7ibc/27A6,7ibc/27a6,1factory/${alice}/a:b.c_d-e`)] },
      { fee: '3uusd,4uluna', fails: 'message' as const, messages: [send(bob, carol, '9uluna')] },
      { fee: '6uluna', fails: 'ante' as const, messages: [send(bob, carol, '9uluna')] },
      { fee: '8uluna', granter: carol, fails: 'message' as const, messages: [send(bob, alice, '1uluna')] },
      { messages: [delegate(alice, 'terravaloper1x', '20uluna'), send(alice, alice, '2uluna')] },
      {
        messages: [
          multiSend(
            [
              [alice, '6uluna,1uusd'],
              [bob, '4uluna'],
            ],
            [
              [carol, '7uluna'],
              [bob, '3uluna,1uusd'],
            ],
          ),
        ],
      },
    ]
    const chain = chainOf(
      { sdk },
      { begin: [mintCoins(carol, '100uluna'), moveCoins(carol, collector, '100uluna')], transactions },
      { end: [stakeCoins(pool, alice, '11uluna'), burnCoins(bob, '2uluna')] },
    )
    const { balances, letters, transfers } = await indexChain(chain, BANK)
    expect(balances).toEqual(trueBalances(chain))
    expect(balances[`${collector} uluna`]).toBe(117n)
    expect(letters).toEqual([])
    expect(new Set(transfers.map(({ token }) => token))).toEqual(new Set(['native']))
  },
)

it('counts a send, a mint and a burn once each', async () => {
  const { moves } = await inBlock(burnCoins(bob, '5uluna'), mintCoins(alice, '5uluna'), moveCoins(alice, bob, '5uluna'))
  expect(moves).toEqual([
    [bob, null, 5n, 'uluna'],
    [null, alice, 5n, 'uluna'],
    [alice, bob, 5n, 'uluna'],
  ])
})

it("deals a multi-send's inputs out to an equal output, or else in order", async () => {
  const message = multiSend(
    [
      [alice, '6uluna'],
      [bob, '4uluna'],
      [carol, '1uluna'],
    ],
    [
      [pool, '1uluna'],
      [collector, '7uluna'],
      [pool, '3uluna'],
    ],
  )
  const { moves } = await indexChain(chainOf({ sdk: '0.47' }, { transactions: [{ messages: [message] }] }), BANK)
  expect(moves).toEqual([
    [carol, pool, 1n, 'uluna'],
    [alice, collector, 6n, 'uluna'],
    [bob, collector, 1n, 'uluna'],
    [bob, pool, 3n, 'uluna'],
  ])
})

it('never takes a spend without a receipt for the source of a later mint or send', async () => {
  const { moves } = await inBlock(
    event('coin_spent', { spender: alice, amount: '5uluna' }),
    mintCoins(carol, '5uluna'),
    event('coin_spent', { spender: alice, amount: '6uluna' }),
    moveCoins(bob, carol, '6uluna'),
  )
  expect(moves).toEqual([
    [alice, null, 5n, 'uluna'],
    [null, carol, 5n, 'uluna'],
    [alice, null, 6n, 'uluna'],
    [bob, carol, 6n, 'uluna'],
  ])
})

it('moves nothing for an empty amount, and makes a dead letter of one that cannot be read', async () => {
  const { moves, letters } = await inBlock(
    moveCoins(alice, bob, ''),
    event('coin_received', { receiver: bob, amount: '1.5uluna' }),
    event('coin_spent', { amount: '1uluna' }),
  )
  expect(moves).toEqual([])
  expect(letters).toEqual([expect.stringMatching(/not a list of coins/), expect.stringMatching(/has no spender/)])
})

it("makes one dead letter of an Osmosis epoch's payouts, which have no receipts", async () => {
  const payout = (recipient: string) => event('transfer', { recipient, sender: alice, amount: '5uosmo' })
  const { moves, letters } = await inBlock(
    event('coin_spent', { spender: alice, amount: '10uosmo' }),
    payout(bob),
    payout(carol),
  )
  expect(moves).toEqual([[alice, null, 10n, 'uosmo']])
  expect(letters).toEqual([expect.stringMatching(/without a coin_received event/)])
})

it('reads transfer events where the chain is too old to have others', async () => {
  const transactions = [
    { fee: '2uluna', messages: [send(alice, bob, '5uluna')] },
    { fee: '3uluna', fails: 'message' as const, messages: [send(bob, alice, '5uluna')] },
  ]
  const chain = chainOf({ sdk: '0.42' }, { transactions })
  expect((await indexChain(chain, BANK)).balances).toEqual(trueBalances(chain))
})

const WROTE = 'out of gas in location: WriteFlat; gasWanted: 1, gasUsed: 2: out of gas'
it.each([
  ['ran out of gas after its checks', { code: 11, log: WROTE }, 9n, 0],
  ['ran out of gas on its size', { code: 11, log: 'out of gas in location: txSize' }, 0n, 0],
  ['could not pay its fee', { code: 5, log: '1uluna is smaller than 9uluna: insufficient funds' }, 0n, 0],
  ['ran out of too little gas to tell where', { code: 11, log: WROTE, gas_wanted: '60000' }, null, 1],
])('knows the fee of a transaction without events that %s', async (_, result, fee, doubts) => {
  const chain = chainOf(
    { sdk: '0.44' },
    { transactions: [{ fee: '9uluna', fails: 'ante', messages: [send(alice, bob, '1uluna')] }] },
  )
  const alter = (reply: any) =>
    reply.txs_results ? { ...reply, txs_results: [{ ...reply.txs_results[0], ...result }] } : reply
  const { moves, letters, transactions, events } = await indexChain(chain, BANK, { alter, transactions: true })
  expect(moves).toEqual(fee ? [[alice, collector, fee, 'uluna']] : [])
  expect(events.filter(({ meta }) => meta?.inferred && meta.fee)).toHaveLength(fee ? 1 : 0)
  expect(transactions).toMatchObject([{ success: false, fee }])
  expect(letters).toHaveLength(doubts)
})
