import { describe, expect, it } from 'vitest'
import { missingSelectors } from '#core'
import { digest, type EvmNodeOptions, SimulatedChain, transferLog } from '#devnet/evm'
import { ALICE, BOB, chainOf, OTHER, openSource, read, serve, TOKEN } from '../../test/harness.ts'

const [FIRST, SECOND, THIRD] = ['1', '2', '3'].map(digest) as [string, string, string]
const ENTRY = { address: TOKEN, standard: 'erc20', include_transaction: true }
const range = { from: 1, to: 1 }

function oneBlock() {
  const chain = new SimulatedChain()
  const log = (token: string, transactionHash: string | null) => ({
    ...transferLog(token, ALICE, BOB, 1n),
    transactionHash,
  })
  chain.mine([log(TOKEN, FIRST), log(TOKEN, FIRST), log(OTHER, SECOND), log(TOKEN, THIRD), log(TOKEN, null)])
  return chain
}

const sent = (hash: string) => ({
  from: hash.slice(0, 42),
  to: TOKEN,
  value: '0',
  gas: '30000000',
  gas_price: '1000000000',
  nonce: '0',
  input: '0x',
})
const transactionsIn = ({ events }: { events: { meta: any }[] }) => events.map(({ meta }) => meta?.transaction)

describe("a log's transaction", () => {
  it('is fetched once, and only for the entries that ask', async () => {
    const node = await serve(oneBlock())
    const found = await read(openSource([node.url], [ENTRY, { address: OTHER }]), range)
    expect(transactionsIn(found)).toEqual([sent(FIRST), sent(FIRST), undefined, sent(THIRD), null])
    expect([node.calls.eth_getTransactionByHash, node.calls.eth_getBlockByHash]).toEqual([2, undefined])
  })

  it('keeps large values whole, and the code of a creation', async () => {
    const creation = { to: null, value: `0x${'f'.repeat(64)}`, input: '0x6080', gasPrice: undefined }
    const intercept: EvmNodeOptions['intercept'] = ({ method }, answer) =>
      method === 'eth_getTransactionByHash' ? { ...(answer() as object), ...creation } : answer()
    const found = await read(openSource([(await serve(oneBlock(), { intercept })).url], [ENTRY]), range)
    expect(transactionsIn(found)[0]).toMatchObject({
      to: null,
      value: String(2n ** 256n - 1n),
      input: '0x6080',
      gas_price: null,
    })
  })

  it.each([null, { hash: FIRST, blockHash: SECOND }])(
    'comes from the block where the index gives %j',
    async (reply) => {
      const node = await serve(oneBlock(), {
        intercept({ method }, answer) {
          if (method === 'eth_getTransactionByHash') return reply
          const block: any = answer()
          // As with a system transaction, the block does not list the last one.
          return method === 'eth_getBlockByHash' ? { ...block, transactions: block.transactions.slice(0, 2) } : block
        },
      })
      expect(transactionsIn(await read(openSource([node.url], [ENTRY]), range))).toEqual([
        sent(FIRST),
        sent(FIRST),
        null,
        null,
      ])
      expect(node.calls.eth_getBlockByHash).toBe(1)
    },
  )

  it('is never left out because its block was replaced', async () => {
    const chain = oneBlock()
    const intercept: EvmNodeOptions['intercept'] = ({ method }, answer) => {
      if (method !== 'eth_getTransactionByHash' && method !== 'eth_getBlockByHash') return answer()
      chain.rewind(1)
      chain.mine()
      return null
    }
    const source = openSource([(await serve(chain, { intercept })).url], [ENTRY])
    await expect(read(source, { ...range, final: 0 })).rejects.toMatchObject({ fault: 'chain_changed' })
  })

  it('is fetched for what was archived without it, and that archive serves a config without it', async () => {
    const { url } = await serve(chainOf(210, 10))
    const [plain, asking] = [openSource([url]), openSource([url], [ENTRY])]
    const all = { from: 1, to: 210 }
    expect(
      (await read(plain, all)).batches.flatMap((batch) => asking.decode(batch)).flatMap(({ events }) => events),
    ).toEqual([])
    const fresh = await read(asking, { ...all, only: missingSelectors(plain.selectors!, asking.selectors!) })
    expect(transactionsIn(fresh).filter(Boolean)).toHaveLength(2100)
    expect(missingSelectors(asking.selectors!, plain.selectors!)).toEqual([])
    expect(plain.decode(fresh.batches[0]!)[0]?.events[0]?.meta).toBeNull()
  })
})
