import { describe, expect, it, onTestFinished } from 'vitest'
import { loadAdapter } from '#app/config'
import { type ChainCursor, defaultConnection, silentLogger } from '#core'
import { finalBlockReplaced } from '../../packages/engine/src/lane/network-guard.ts'
import { Source } from './source.ts'

const { signal } = new AbortController()

describe.each(['evm', 'antelope'] as const)('an %s endpoint with orphans at heights that are final', (chain) => {
  /** The good endpoint tells where the chain stands, then fails until the stale one has been asked. */
  async function afterFailover() {
    const source = await Source.start({ chain, follow: 'head', history: 30, twinFirst: false, addsContract: false }, 1)
    onTestFinished(() => source.close())
    source.splitTwin()
    source.reorg(12)
    source.mine(8, 0)

    const adapter = await loadAdapter(chain, '.')
    const schema = adapter.schemas({} as any).contract
    const config = {
      ...{ name: chain, chain, transactions: false, options: {}, tuning: {}, startBlock: null, confirmations: null },
      contracts: source.network.contracts.map((contract) => schema.parse(contract)),
      connection: defaultConnection(adapter, source.config().urls),
    }
    const open = adapter.create(config as any, { log: silentLogger, observer: { onRequest() {} }, countSkipped() {} })
    onTestFinished(async () => open.close?.())
    const { final } = await open.cursor(signal)
    const { hash } = (await open.blockAt!(final, signal))!
    const [good, stale] = source.endpoints
    good!.behaviour.fault = () => 'error'
    stale!.behaviour.fault = () => {
      good!.behaviour.fault = undefined
      return null
    }
    return { open, final, hash, network: source.network }
  }

  it.each([
    ['final blocks', (final: number, first: number) => ({ from: first, to: final })],
    ['the blocks after them', (final: number) => ({ from: final + 1, to: final + 1 })],
  ])('is not asked for %s', async (_name, spanOf) => {
    const { open, final, network } = await afterFailover()
    const { from, to } = spanOf(final, network.firstBlock)
    const amounts: bigint[] = []
    for await (const batch of open.fetchRange({ from, to, final }, signal))
      amounts.push(...open.decode(batch).flatMap((block) => block.transfers?.map(({ amount }) => amount) ?? []))
    expect(amounts).toEqual(
      network.transfers().flatMap(({ block, amount }) => (block >= from && block <= to ? amount : [])),
    )
  })

  it("does not lend its head to the other's final block", async () => {
    const { open, final } = await afterFailover()
    const chain = await open.cursor(signal)
    expect(chain.final).toBe(final - 8)
  })

  it('is not believed about their hashes', async () => {
    const { open, final, hash } = await afterFailover()
    expect(await open.blockAt!(final, signal)).toMatchObject({ hash })
  })
})

it('stops a source over a final block only when the node calls its own final too', () => {
  const cursor: any = { source: 'eth', config: { confirmations: null } }
  const chain = { final: 20, head: 36 } as ChainCursor
  expect(finalBlockReplaced(cursor, chain, 21).retryable).toBe(true)
  expect(finalBlockReplaced(cursor, chain, 20)).toMatchObject({ code: 'deep_reorg', retryable: false })
})
