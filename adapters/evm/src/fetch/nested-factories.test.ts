import { toEventSelector } from 'viem/utils'
import { describe, expect, it } from 'vitest'
import { SimulatedChain, transferLog, word } from '#devnet/evm'
import { ALICE, BOB, openSource, parseContract, read, serve } from '../test/harness.ts'

const at = (id: number) => `0x${(0x1000 + id).toString(16).padStart(40, 'c')}`
const announce = (event: string, by: number, child: number) => ({
  address: at(by),
  topics: [toEventSelector(`${event}(address)`), word(at(child))],
  data: '0x',
})
const moved = (id: number, amount: number) => transferLog(at(id), ALICE, BOB, BigInt(amount))
const step = (event: string) => ({ event: `event ${event}(address indexed child)`, parameter: 'child' })
const factsOf = (blocks: any[]) =>
  new Map<string, any>(blocks.flatMap(({ facts = [] }) => facts.map(({ key, value }: any) => [key, value])))

const markets = { address: at(0), ...step('Market') }
const VAULTS = { standard: 'erc20', factory: { ...markets, nested: [step('Pool'), step('Vault')] } }

/** Factory 0 makes markets 1x, those make pools 2x, and those vaults 3x. Amounts from 90 on are no vault's. */
function tree() {
  const chain = new SimulatedChain()
  chain.mine([announce('Pool', 10, 29), announce('Vault', 29, 39), moved(30, 90)])
  chain.mine([moved(30, 1), announce('Vault', 20, 30), announce('Pool', 10, 20), announce('Market', 0, 10)])
  chain.mine([announce('Pool', 10, 21), moved(10, 91), moved(20, 92), announce('Vault', 10, 38)])
  chain.mine([announce('Vault', 21, 31), announce('Pool', 5, 22), announce('Vault', 22, 37)])
  chain.mine([30, 31, 37, 38, 39].map((id) => moved(id, id < 32 ? id - 28 : 93)))
  return chain
}

describe('nested factories', () => {
  it.each([undefined, 0])('give the last level, also where one block makes all (final: %s)', async (final) => {
    const source = openSource([(await serve(tree())).url], [VAULTS])
    const { amounts, events } = await read(source, { from: 1, to: 5, final })
    expect(amounts).toEqual([1, 2, 3])
    expect(events.map(({ meta }) => meta)).toEqual(Array(3).fill({ factories: [`${at(0)}/Pool.child/Vault.child`] }))
  })

  it('find every level from before the start and in skipped blocks, and otherwise go by the facts', async () => {
    const chain = tree()
    const node = await serve(chain)
    const open = () => openSource([node.url], [VAULTS])
    expect((await read(open(), { from: 5, to: 5 })).amounts).toEqual([2, 3])
    const early = factsOf((await read(open(), { from: 1, to: 2 })).blocks)
    expect((await read(open(), { from: 5, to: 5, facts: early })).amounts).toEqual([2, 3])

    const facts = factsOf((await read(open(), { from: 3, to: 4 })).blocks)
    node.contentRequests = []
    expect((await read(open(), { from: 5, to: 5, facts, parentHash: chain.block(4).hash })).amounts).toEqual([2, 3])
    expect(node.contentRequests.every(({ from }) => from === 5)).toBe(true)
  })
})

describe('several factories in one entry', () => {
  it('give the children of each, marked with their own', async () => {
    const pools = { address: [at(10), at(5)], ...step('Pool') }
    const chain = tree()
    chain.mine([moved(22, 4), moved(23, 94)])
    const source = openSource(
      [(await serve(chain)).url],
      [{ standard: 'erc20', events: 'Transfer', factory: [markets, pools] }],
    )
    const { amounts, events } = await read(source, { from: 1, to: 6 })
    expect(amounts).toEqual([91, 92, 4])
    expect(events.map(({ meta }) => meta?.factories)).toEqual([[at(0)], [at(10)], [at(5)]])
  })

  it('leave a lone factory stored as earlier releases stored it', () => {
    const stored = parseContract({ factory: [{ ...markets, address: [at(0)] }], include_transaction: false })
    expect(stored).toEqual({
      address: [`children of ${at(0)}`],
      factory: { address: at(0), parameter: 'child', event: expect.objectContaining({ name: 'Market' }) },
    })
    const wrong = { factory: { ...markets, nested: { ...step('Pool'), parameter: 'pool' } } }
    expect(() => parseContract(wrong)).toThrow(/not an address in Pool/)
  })
})
