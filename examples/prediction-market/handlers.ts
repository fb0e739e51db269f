import { defineHandlers } from 'chainsink'
import { events } from './events.ts'

const app = defineHandlers({
  tables: {
    markets: {
      description: 'Each question, with its totals so far.',
      key: ['id'],
      columns: {
        id: 'numeric',
        question: 'text',
        closes_at: 'timestamptz',
        volume: { type: 'numeric', description: 'Paid for shares and received for them, before fees.' },
        treasury: { type: 'numeric', description: 'Fees taken and not yet paid out.' },
        outcome: { type: 'text?', description: 'Null until the market is resolved.' },
        attested_by: { type: 'integer?', description: 'How many attesters named that outcome.' },
      },
    },
    pools: {
      description: 'The pool that trades each outcome of a market.',
      key: ['id'],
      columns: { id: 'numeric', market_id: 'numeric', outcome: 'text', reserve: 'numeric' },
    },
    positions: {
      description: 'The shares that each trader holds.',
      key: ['pool_id', 'trader'],
      columns: { pool_id: 'numeric', trader: 'text', shares: 'numeric' },
    },
    attestations: {
      description: 'The latest word of each attester.',
      key: ['market_id', 'attester'],
      columns: { market_id: 'numeric', attester: 'text', outcome: 'text' },
    },
    trades: {
      description: 'Every purchase and sale.',
      columns: {
        market_id: 'numeric',
        outcome: 'text',
        trader: 'text',
        side: 'text',
        shares: 'numeric',
        amount: 'numeric',
        fee: 'numeric',
      },
      indexes: ['trader', ['market_id', 'block_number']],
    },
  },
})

app.on(events.market.market_created, ({ args }, db) =>
  db.markets.insert({
    id: args.market_id,
    question: args.question,
    closes_at: new Date(Number(args.closes_at) * 1000),
    volume: 0n,
    treasury: 0n,
  }),
)

app.on(events.market.pool_created, ({ args }, db) =>
  db.pools.insert({ id: args.pool_id, market_id: args.market_id, outcome: args.outcome, reserve: args.liquidity }),
)

for (const [event, side, sign] of [
  [events.market.shares_bought, 'buy', 1n],
  [events.market.shares_sold, 'sell', -1n],
] as const) {
  app.on(event, async ({ args: { pool_id, trader, shares, amount, fee } }, db) => {
    const pool = await db.pools.get({ id: pool_id })
    if (!pool) throw new Error(`pool ${pool_id} is unknown: start_block may be too late`)
    const { market_id, outcome } = pool
    await db.trades.insert({ market_id, outcome, trader, side, shares, amount, fee })
    await db.pools.update({ id: pool_id }, { reserve: pool.reserve + sign * amount })
    await db.markets.update({ id: market_id }, (market) => ({
      volume: market.volume + amount,
      treasury: market.treasury + fee,
    }))

    const held = ((await db.positions.get({ pool_id, trader }))?.shares ?? 0n) + sign * shares
    // A throw takes back the three writes above.
    if (held < 0n) throw new Error(`${trader} sold more shares than they hold`)
    if (held === 0n) await db.positions.delete({ pool_id, trader })
    else await db.positions.set({ pool_id, trader, shares: held })
  })
}

app.on(events.market.attested, ({ args }, db) => db.attestations.set(args))

app.on(events.market.resolved, async ({ args }, db) => {
  const agreeing = await db.attestations.find({ market_id: args.market_id, outcome: args.outcome })
  await db.markets.update({ id: args.market_id }, { outcome: args.outcome, attested_by: agreeing.length })
})

app.on(events.market.treasury_paid, ({ args }, db) =>
  db.markets.update({ id: args.market_id }, ({ treasury }) => ({ treasury: treasury - args.amount })),
)

export default app
