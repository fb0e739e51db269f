// Made by "chainsink types" from the ABIs in the config.
export const events = {
  market: {
    market_created: {
      contract: 'market',
      event: 'market_created',
      kind: 'event',
      args: { market_id: 'numeric', question: 'text', closes_at: 'numeric' },
    },
    pool_created: {
      contract: 'market',
      event: 'pool_created',
      kind: 'event',
      args: { pool_id: 'numeric', market_id: 'numeric', outcome: 'text', liquidity: 'numeric' },
    },
    shares_bought: {
      contract: 'market',
      event: 'shares_bought',
      kind: 'event',
      args: { pool_id: 'numeric', trader: 'text', shares: 'numeric', amount: 'numeric', fee: 'numeric' },
    },
    shares_sold: {
      contract: 'market',
      event: 'shares_sold',
      kind: 'event',
      args: { pool_id: 'numeric', trader: 'text', shares: 'numeric', amount: 'numeric', fee: 'numeric' },
    },
    attested: {
      contract: 'market',
      event: 'attested',
      kind: 'event',
      args: { market_id: 'numeric', attester: 'text', outcome: 'text' },
    },
    resolved: {
      contract: 'market',
      event: 'resolved',
      kind: 'event',
      args: { market_id: 'numeric', outcome: 'text' },
    },
    treasury_paid: {
      contract: 'market',
      event: 'treasury_paid',
      kind: 'event',
      args: { market_id: 'numeric', recipient: 'text', amount: 'numeric' },
    },
  },
} as const
