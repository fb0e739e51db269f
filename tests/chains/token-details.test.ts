import { expect, it } from 'vitest'
import { type ChainSource, silentLogger } from '#core'
import { readLaneState } from '#sink/lanes'
import { address, block, openStore } from '../../packages/api/src/test/store.ts'
import { MetadataFetcher } from '../../packages/engine/src/metadata/metadata-fetcher.ts'

it('asks once for a collection, first for configured tokens, and only so many at a time', async () => {
  const { db, addSource, get } = await openStore()
  const [art, failing] = [address('art'), address('failing')]
  const source = await addSource('main', { contracts: [{ address: [art, failing, '*'] }] })
  const mint = (token: string, tokenId: string | null) => ({
    token,
    tokenId,
    from: null,
    to: address('ann'),
    amount: 1n,
  })
  const transfers = [
    ...Array.from({ length: 500 }, (_, at) => mint(address(at), null)),
    ...Array.from({ length: 50 }, (_, at) => mint(art, String(at))),
    { ...mint(failing, null), from: address('bob') },
  ].map((transfer, at) => ({ ...transfer, eventIndex: BigInt(at), txHash: null }))
  await source.commit([block(1, 1, { transfers })])

  const asked: string[] = []
  const thirdParty: Partial<ChainSource> = {
    async tokenInfo({ token }) {
      asked.push(token)
      if (token === failing) throw new Error('out of gas')
      return { name: 'a\u0000\ud800', symbol: 'S\u0000\u0000', decimals: 2 ** 32 - 1, existedBefore: false }
    },
  }
  const cursor = (await readLaneState(db, source.lane))!
  const began = Date.now()
  const fetcher = new MetadataFetcher(db, cursor, thirdParty as ChainSource, silentLogger, new AbortController().signal)
  await fetcher.finish()
  await fetcher.stop()

  expect(asked.slice(0, 2).sort()).toEqual([art, failing].sort())
  expect(new Set(asked).size).toBe(asked.length)
  expect(asked.length).toBeGreaterThanOrEqual(103)
  expect(asked.length).toBeLessThanOrEqual(103 + (Date.now() - began) / 1000)
  expect((await get(`/v1/tokens/${art}`)).body).toMatchObject({
    name: 'a\ufffd\ufffd',
    symbol: 'S',
    decimals: null,
    partial: false,
  })
  // The sender had no indexed balance.
  expect((await get(`/v1/tokens/${failing}`)).body).toMatchObject({ name: null, partial: true })
})
