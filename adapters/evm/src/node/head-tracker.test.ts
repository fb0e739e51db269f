import { describe, expect, it } from 'vitest'
import { chainOf, fill, openSource, read, serve, signal } from '../test/harness.ts'

/** One URL with two nodes. One is stuck at 103 on a fork from 101; the other is at 130 and calls 114 final. */
async function balanced(forkDepth = 3) {
  const chain = chainOf(100 + forkDepth, 1)
  const stuck = chain.fork(forkDepth)
  fill(chain, 30 - forkDepth, 1)
  const node = await serve(chain)
  const source = openSource([node.url])
  const { final } = await source.cursor(signal)
  return { chain, stuck, node, source, final }
}

describe('one URL with a node that is stuck on a fork', () => {
  it("does not pair that node's head with the other's final number", async () => {
    const { chain, stuck, node, source } = await balanced()
    node.options.backend = () => stuck
    const cursor = await source.cursor(signal)
    expect(cursor).toMatchObject({ head: 103, final: 87, finalHash: chain.block(87).hash })
    expect(cursor.headHash).toBeUndefined()
  })

  it('gives no orphan as a final block, and goes on when the other node answers', async () => {
    const { chain, stuck, node, source, final } = await balanced()
    node.options.backend = () => stuck
    const refusal = { fault: 'behind', outage: true }
    await Promise.all([
      expect(read(source, { from: 90, to: 103, final })).rejects.toMatchObject(refusal),
      expect(source.blockAt!(102, signal)).rejects.toMatchObject(refusal),
    ])
    node.options.backend = undefined
    expect((await read(source, { from: 90, to: 103, final })).blocks.at(-1)!.hash).toBe(chain.block(103).hash)
  })

  it("keeps none of that node's transactions as final", async () => {
    const { stuck, node, final } = await balanced(10)
    const source = openSource([node.url], [], { transactions: true })
    await source.cursor(signal)
    node.options.backend = (calls) => (calls.some(({ params }) => params[1] === true) ? stuck : undefined)
    const batches = source.fetchRange({ from: 101, to: final, final }, signal)[Symbol.asyncIterator]()
    await expect(batches.next()).rejects.toMatchObject({
      fault: 'behind',
      message: expect.stringContaining('as final'),
    })
  })

  it('gives no orphan when the calls of one batch go to different nodes', async () => {
    const { chain, stuck, node, source, final } = await balanced(25)
    node.options.intercept = ({ method }, answer) => {
      if (method !== 'eth_getLogs') return answer()
      const orphans = (answer() as any[]).map((log) => ({
        ...log,
        blockHash: stuck.block(Number(log.blockNumber)).hash,
      }))
      return orphans.filter(({ blockNumber }) => Number(blockNumber) < 110)
    }
    const range = { from: 95, to: final, final, parentHash: chain.block(94).hash }
    await expect(read(source, range)).rejects.toThrow('block 101 came with two hashes')
  })
})
