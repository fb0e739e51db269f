import { describe, expect, it } from 'vitest'
import { SimulatedChain, SimulatedToken, Writer } from '#devnet/antelope'
import { open, serve, signal } from '../../test/harness.ts'

const token = new SimulatedToken('eosio.token', 'EOS')
const TOKEN = [{ address: token.account, standard: 'eosio.token', tables: ['accounts'] }]
const payment = { actions: [token.transfer('alice', 'bob', 1n)] }

function grow(chain: SimulatedChain, head: number, transaction = payment) {
  while (chain.head < head) chain.produce({ transactions: [transaction] })
  return chain
}

describe('an answer that will not change', () => {
  const failure = async (spoil: (block: any) => void, settings = {}) => {
    const chain = grow(new SimulatedChain(), 5)
    spoil(chain.at(4))
    return open([await serve(chain)], TOKEN, { rpc: false, ...settings })
      .fetch({ from: 2, to: 5 })
      .catch((error) => error)
  }

  it('is no outage, and names the block and the key that helps', async () => {
    const errors = await Promise.all([
      failure((block) => Object.assign(block, { traces: Buffer.of(1, 1) })),
      failure((block) => Object.assign(block, { traces: Buffer.of() })),
      failure((block) => Object.assign(block, { traces: null })),
      failure((block) => Object.assign(block, { deltas: Buffer.of(1, 1) })),
      failure((block) => Object.assign(block, { deltas: null })),
      failure((block) => Object.assign(block, { traces: Buffer.alloc(9000) }), { connection: { maxReplyBytes: 8000 } }),
      failure((block) => {
        // The block lists a transaction, and the node has no trace of it.
        block.block[block.block.length - 2] = 1
        block.traces = Buffer.of(0)
      }),
    ])
    for (const error of errors) {
      const message = expect.stringMatching(/block 4.*(urls|max_reply_mb)/)
      expect(error).toMatchObject({ outage: false, block: 4, message })
    }
    expect(errors[0].message).toContain('transaction_trace has the unknown tag 1')
  })

  it('is told from a node that is down or behind', async () => {
    const chain = grow(new SimulatedChain(), 5)
    const nodes = [
      await serve(chain, { quirks: { blockFault: () => 'drop' } }),
      await serve(chain, { behaviour: { lag: 3 } }),
    ]
    const fetches = nodes.map((node) =>
      open([node], TOKEN)
        .fetch({ from: 4, to: 5 })
        .catch((error) => error.outage),
    )
    expect(await Promise.all(fetches)).toEqual([true, true])
  })
})

it('reports a transaction of an unknown status and a row of an unknown version to those they could concern', async () => {
  const chain = new SimulatedChain()
  const [id] = chain.produce({
    transactions: [
      { ...payment, status: 9 },
      { ...payment, status: 2 },
    ],
  })
  chain.at(2)!.deltas = new Writer()
    .varuint(1)
    .byte(0)
    .bytes('contract_row')
    .varuint(1)
    .byte(1)
    .bytes(Buffer.of(1))
    .finish()
  const node = await serve(chain)
  const { source, fetch } = open([node], TOKEN)
  const [batch] = await fetch({ from: 2, to: 2 })
  expect(batch.items).toBe(2)
  expect(source.decode(batch)).toMatchObject([
    {
      events: [],
      skipped: [
        { index: 2n, reason: expect.stringMatching(`eosio.token::transfer.*${id}.*status 9`) },
        { index: 9n * 10n ** 18n, reason: expect.stringContaining('unknown version 1') },
      ],
    },
  ])
  expect(open([node], [{ address: 'other' }]).source.decode(batch)[0].skipped).toBeUndefined()
})

it("takes no block from a backend's fork once another backend has called its root irreversible", async () => {
  const settled = grow(new SimulatedChain(1, 5), 20)
  const forked = grow(grow(new SimulatedChain(1, 10), 12), 20, { actions: [token.transfer('alice', 'bob', 2n)] })
  const balanced = await serve(settled)
  const { source, fetch } = open([balanced], TOKEN)
  expect(await source.cursor(signal)).toMatchObject({ final: 15, finalHash: settled.idAt(15) })
  Object.assign(balanced, { chain: forked })
  const answers = [source.blockAt!(14, signal), source.blockAt!(18, signal), fetch({ from: 16, to: 20, final: 15 })]
  await Promise.all(answers.map((answer) => expect(answer).rejects.toMatchObject({ fault: 'behind' })))
})
