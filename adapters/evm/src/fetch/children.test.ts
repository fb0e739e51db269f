import { keccak256, toEventSelector, toHex } from 'viem/utils'
import { describe, expect, it } from 'vitest'
import { missingSelectors } from '#core'
import { SimulatedChain, transferLog, word } from '#devnet/evm'
import { ALICE, BOB, OTHER, openSource, parseContract, read, serve, TOKEN } from '../test/harness.ts'

const FACTORY = `0x${'fa'.repeat(20)}`
const factory = { address: FACTORY, event: 'event Created(address indexed child)', parameter: 'child' }
const ENTRY = { standard: 'erc20', factory }

const child = (id: number) => `0x${(0x1000 + id).toString(16).padStart(40, 'c')}`
const created = (id: number) => ({
  address: FACTORY,
  topics: [toEventSelector('Created(address)'), word(child(id))],
  data: '0x',
})
const moved = (id: number, amount: number) => transferLog(child(id), ALICE, BOB, BigInt(amount))
const factsOf = (blocks: any[]) =>
  new Map<string, any>(blocks.flatMap(({ facts = [] }) => facts.map(({ key, value }: any) => [key, value])))

/** Child 1 is announced in block 2, child 2 in block 4, and child 3 never. */
function family() {
  const chain = new SimulatedChain()
  chain.mine([moved(1, 90)])
  chain.mine([moved(1, 1), created(1), moved(2, 91)])
  chain.mine()
  chain.mine([created(2), created(1), moved(3, 92)])
  chain.mine([moved(2, 2), moved(1, 3)])
  return chain
}

describe('a factory', () => {
  it.each([undefined, 0])('gives children from the start of their block (final: %s)', async (final) => {
    const source = openSource([(await serve(family())).url], [ENTRY])
    const { amounts, events } = await read(source, { from: 1, to: 5, final })
    expect(amounts).toEqual([1, 2, 3])
    expect(events.map(({ meta }) => meta)).toEqual(Array(3).fill({ factories: [FACTORY] }))
    expect([source.usesFacts, openSource(['http://127.0.0.1:1']).usesFacts]).toEqual([true, false])
  })

  it('finds children from before the start once, and then goes by the facts', async () => {
    const chain = family()
    const node = await serve(chain)
    const { blocks } = await read(openSource([node.url], [ENTRY]), { from: 3, to: 4 })
    node.contentRequests = []
    const range = { from: 5, to: 5, facts: factsOf(blocks), parentHash: chain.block(4).hash }
    expect((await read(openSource([node.url], [ENTRY]), range)).amounts).toEqual([2, 3])
    expect(node.contentRequests.every(({ from }) => from === 5)).toBe(true)
  })

  it('finds children in blocks that were skipped, and none before its own start_block', async () => {
    const { url } = await serve(family())
    const { blocks } = await read(openSource([url], [ENTRY]), { from: 1, to: 2 })
    expect((await read(openSource([url], [ENTRY]), { from: 5, to: 5, facts: factsOf(blocks) })).amounts).toEqual([2, 3])
    const late = openSource([url], [{ ...ENTRY, factory: { ...factory, start_block: 5 } }])
    expect((await read(late, { from: 1, to: 5 })).amounts).toEqual([])
    expect(missingSelectors(late.selectors!, openSource([url], [ENTRY]).selectors!)).toHaveLength(1)
  })

  it('never asks for every address while it has no children', async () => {
    const asked: unknown[] = []
    const node = await serve(family(), {
      intercept({ params: [query] }, answer) {
        if (query?.fromBlock) asked.push(query.address)
        return answer()
      },
    })
    await read(openSource([node.url], [ENTRY]), { from: 1, to: 1 })
    expect(asked).toEqual([[FACTORY], [FACTORY], [FACTORY]])
  })

  it('stores a child that is listed too once, and only what its entry asks of the others', async () => {
    const entries = [{ ...ENTRY, events: 'Approval' }, { address: child(1) }]
    const { amounts } = await read(openSource([(await serve(family())).url], entries), { from: 1, to: 5 })
    expect(amounts).toEqual([90, 1, 3])
  })

  it('decodes calls to children, and reuses nothing that was archived without it', async () => {
    const { url } = await serve(family())
    const source = openSource([url], [ENTRY, { address: child(1) }], { transactions: true })
    const { events } = await read(source, { from: 5, to: 5 })
    expect(events.filter(({ kind }) => kind === 'call').map(({ contract }) => contract)).toEqual([child(2), child(1)])
    expect(missingSelectors(['transactions', 'logs/*'], source.selectors!)).toEqual(source.selectors)
  })

  it('fetches only a contract that the archive lacks', async () => {
    const node = await serve(family())
    const source = openSource([node.url], [ENTRY, { address: child(3) }])
    const only = missingSelectors(openSource([node.url], [ENTRY]).selectors!, source.selectors!)
    expect((await read(source, { from: 1, to: 5, only })).amounts).toEqual([92])
  })

  it('stops at a log that does not fit its event', async () => {
    const wrong = { ...ENTRY, factory: { ...factory, event: 'Created(address child)' } }
    const source = openSource([(await serve(family())).url], [wrong])
    await expect(read(source, { from: 1, to: 5 })).rejects.toThrow(/block 2 does not fit.*indexed/)
  })

  it.each([
    [{ ...ENTRY, address: TOKEN }, /beside factory/],
    [{ standard: 'erc20' }, /is required/],
    [{ factory: { ...factory, parameter: 'pair' } }, /not an address in Created. It has: child/],
    [{ factory: { ...factory, address: '*' } }, /must be an EVM address/],
    [{ factory: { ...factory, event: 'function create()' } }, /one event/],
  ])('is refused when written wrongly (%#)', (entry, message) => {
    expect(() => parseContract(entry)).toThrow(message)
  })
})

describe('where', () => {
  it('goes to the node, and also applies to a wider archive', async () => {
    const chain = new SimulatedChain()
    const pairs = [
      [ALICE, BOB],
      [BOB, ALICE],
      [BOB, OTHER],
      [ALICE, ALICE],
    ] as const
    chain.mine(pairs.map(([from, to], at) => transferLog(TOKEN, from, to, BigInt(at + 1))))
    const { url } = await serve(chain)
    const sides = [{ from: ALICE.toUpperCase() }, { to: [ALICE, TOKEN] }]
    const source = openSource(
      [url],
      sides.map((Transfer) => ({ address: TOKEN, standard: 'erc20', where: { Transfer } })),
    )
    const { amounts, batches } = await read(source, { from: 1, to: 1 })
    expect([amounts, batches[0]?.items]).toEqual([[1, 2, 4], 3])

    const wide = openSource([url])
    const archived = (await read(wide, { from: 1, to: 1 })).batches[0]!
    expect(source.decode(archived)[0]?.events.map(({ index }) => index)).toEqual([0n, 1n, 3n])
    expect(missingSelectors(wide.selectors!, source.selectors!)).toEqual([])
    expect(missingSelectors(source.selectors!, wide.selectors!)).toEqual(wide.selectors)
  })

  const entry = (type: string, x: unknown) => ({
    address: TOKEN,
    abi: `E(${type} indexed x, uint8 y)`,
    where: { E: { x } },
  })

  it.each([
    ['int8', -1, `0x${'f'.repeat(64)}`],
    ['uint256', 2n ** 200n, word(2n ** 200n)],
    ['bool', true, word(1)],
    ['bytes2', '0xABCD', '0xabcd'.padEnd(66, '0')],
    ['string', ' é', keccak256(toHex(' é'))],
    ['bytes', '0x01', keccak256('0x01')],
    ['uint8[]', word(7), word(7)],
  ])('makes the topic of a %s', (type, value, topic) => {
    expect(openSource(['http://127.0.0.1:1'], [entry(type, value)]).selectors?.[0]?.split('/')[3]).toBe(topic)
  })

  it.each([
    [entry('uint8', 256), /not a value of type uint8/],
    [entry('uint256', -1), /not a value of type uint256/],
    [entry('address', '0x12'), /not a value of type address/],
    [entry('bool', []), /too_small|at least/],
    [{ ...entry('bool', true), where: { E: { y: 1 } } }, /only by indexed parameters: x/],
    [{ ...entry('bool', true), where: { F: { x: 1 } } }, /Known events: E/],
  ])('is refused when it could match nothing (%#)', (written, message) => {
    expect(() => parseContract(written)).toThrow(message)
  })
})
