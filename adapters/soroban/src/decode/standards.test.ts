import { nativeToScVal } from '@stellar/stellar-sdk/base'
import { describe, expect, it } from 'vitest'
import { accountAddress, contractAddress, scv } from '#devnet/soroban'
import { index, openSource, rowsOf, signal, startNode, tokenEvent } from '../test/harness.ts'

const [ann, bob, cat] = ['ann', 'bob', 'cat'].map(accountAddress) as [string, string, string]
const TOKEN = contractAddress('token')
const event = (name: string, parties: string[], value: string) => tokenEvent(TOKEN, name, parties, value)
const moved = (transfers: any[]) => transfers.map(({ from, to, tokenId, amount }) => [from, to, tokenId, amount])

async function views(standard: string) {
  const source = openSource(['http://127.0.0.1:1'], [{ name: 'x', address: TOKEN, standard }])
  const shapes = await source.describeEvents!(signal)
  return Object.fromEntries(
    shapes.map(({ name, match, columns }) => [
      name,
      `${match!.meta!.standard}: ${columns.map((column) => `${column.name} ${column.type}`).join(', ')}`,
    ]),
  )
}

describe('sep56', () => {
  const vault = [{ address: TOKEN, standard: 'sep56' }]
  const amounts = (assets: bigint, shares: bigint) => scv.struct({ assets: scv.i128(assets), shares: scv.i128(shares) })
  const deposit = event('deposit', [cat, ann, bob], amounts(10n, 1000n))
  const withdraw = event('withdraw', [cat, ann, bob], amounts(3n, 300n))

  it('mints shares to the receiver and burns those of the owner', async () => {
    const negative = event('deposit', [cat, ann, bob], amounts(1n, -1n))
    const emitted = [deposit, event('transfer', [bob, ann], scv.i128(50n)), withdraw, negative]
    const { events, transfers } = await rowsOf(vault, emitted)
    expect(moved(transfers)).toEqual([
      [null, bob, null, 1000n],
      [bob, ann, null, 50n],
      [bob, null, null, 300n],
    ])
    expect(events).toMatchObject([
      { args: { operator: cat, from: ann, receiver: bob, assets: '10', shares: '1000' }, meta: { standard: 'sep56' } },
      { meta: { standard: 'sep41' } },
      { args: { operator: cat, receiver: ann, owner: bob, assets: '3', shares: '300' } },
      { error: "The event does not fit SEP-56's deposit." },
    ])
  })

  it('counts shares once where the same operation also emits mint or burn', async () => {
    const { node, urls } = await startNode()
    const mint = event('mint', [bob], scv.i128(1000n))
    node.closeLedger([
      { events: [mint, deposit, deposit, withdraw, event('burn', [bob], scv.i128(300n))] },
      { events: [mint] },
      { events: [deposit] },
    ])
    const { transfers } = await index(openSource(urls, vault), 1000, 1000)
    expect(transfers.map(({ to, amount }) => (to ? amount : -amount))).toEqual([1000n, 1000n, -300n, 1000n, 1000n])
  })

  it('changes nothing for a contract that is not said to be a vault', async () => {
    const { events, transfers } = await rowsOf([{ address: TOKEN, standard: 'sep41' }], [deposit])
    expect(transfers).toEqual([])
    expect(Object.keys(events[0]!.args!)).toEqual(['topics', 'data'])
  })

  it("has typed views of its own events and SEP-41's", async () => {
    expect(await views('sep56')).toEqual({
      ...(await views('sep41')),
      deposit: 'sep56: operator text, from text, receiver text, assets numeric, shares numeric',
      withdraw: 'sep56: operator text, receiver text, owner text, assets numeric, shares numeric',
    })
  })
})

describe('sep50', () => {
  const nft = [{ address: TOKEN, standard: 'sep50' }]
  const run = (first: number, last: number) =>
    event('consecutive_mint', [ann], scv.struct({ from_token_id: scv.u32(first), to_token_id: scv.u32(last) }))

  it("moves one token, whether its id is bare as in the SEP or named as in OpenZeppelin's contracts", async () => {
    const wide = nativeToScVal(2n ** 255n, { type: 'u256' }).toXdr('base64')
    const { events, transfers } = await rowsOf(nft, [
      event('mint', [ann], scv.u32(0)),
      event('transfer', [ann, bob], scv.struct({ token_id: scv.u32(0) })),
      event('burn', [bob], wide),
      {
        ...event('approve', [ann], scv.vec(scv.address(bob), scv.u32(9))),
        topics: [scv.symbol('approve'), scv.address(ann), scv.u64(4n)],
      },
      event('approve_for_all', [ann], scv.struct({ operator: scv.address(bob), live_until_ledger: scv.u32(0) })),
    ])
    expect(moved(transfers)).toEqual([
      [null, ann, '0', 1n],
      [ann, bob, '0', 1n],
      [bob, null, `${2n ** 255n}`, 1n],
    ])
    expect(events.slice(3).map(({ args }) => args)).toEqual([
      { approver: ann, token_id: '4', approved: bob, live_until_ledger: 9 },
      { owner: ann, operator: bob, live_until_ledger: 0 },
    ])
  })

  it('mints every id of a consecutive mint, up to its bound', async () => {
    const listed = event('consecutive_mint', [bob], scv.vec(scv.u32(7), scv.u32(7)))
    const { events, transfers } = await rowsOf(nft, [run(5, 6), listed, run(8, 32_007), run(0, 32_000), run(2, 1)])
    expect(moved(transfers.slice(0, 3))).toEqual([
      [null, ann, '5', 1n],
      [null, ann, '6', 1n],
      [null, bob, '7', 1n],
    ])
    expect([transfers.length, transfers.at(-1)!.tokenId]).toEqual([32_003, '32007'])
    expect(events.map(({ error }) => error)).toEqual([
      ...[undefined, undefined, undefined],
      expect.stringContaining('has 32001 tokens'),
      expect.stringContaining('ends before it starts'),
    ])
  })

  it("does not take a fungible token's transfer for its own", async () => {
    const emitted = [event('transfer', [ann, bob], scv.i128(5n)), event('transfer', [ann, bob], scv.u32(5))]
    const named = await rowsOf(nft, emitted)
    expect(named.events.map(({ error }) => error)).toEqual(["The event does not fit SEP-50's transfer.", undefined])
    const any = await rowsOf([{ address: '*', standard: 'sep50' }], emitted)
    expect(any.events).toHaveLength(1)
    for (const { transfers } of [named, any]) expect(moved(transfers)).toEqual([[ann, bob, '5', 1n]])
  })

  it('has typed views', async () => {
    expect(await views('sep50')).toEqual({
      transfer: 'sep50: from text, to text, token_id numeric',
      mint: 'sep50: to text, token_id numeric',
      burn: 'sep50: from text, token_id numeric',
      consecutive_mint: 'sep50: to text, from_token_id numeric, to_token_id numeric',
      approve: 'sep50: approver text, token_id numeric, approved text, live_until_ledger numeric',
      approve_for_all: 'sep50: owner text, operator text, live_until_ledger numeric',
    })
  })
})
