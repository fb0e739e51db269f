import { createPublicClient, erc20Abi, http } from 'viem'
import { describe, expect, it, onTestFinished } from 'vitest'
import { serveHttpNode } from '#devnet'
import { RpcFailure, SimulatedChain, startNetwork, word } from '#devnet/evm'
import { chainOf, OTHER, openSource, read, serve, signal, TOKEN } from './test/harness.ts'

describe('the simulated network', () => {
  it('gives the same transfers to the adapter and to viem, also after a reorg', async () => {
    const network = await startNetwork({ seed: 3 })
    onTestFinished(() => network.close())
    network.mine(40, 3)
    network.reorg!(5)
    const { urls } = network.endpoints[0]!.keys
    const source = openSource(urls, network.contracts)
    const { head, final } = await source.cursor(signal)
    expect([head, final]).toEqual([network.head, network.final])

    const { blocks } = await read(source, { from: 1, to: head, final })
    const rows = blocks.flatMap(({ number, transfers }) =>
      transfers!.map(({ eventIndex: _, ...rest }) => ({ block: number, ...rest })),
    )
    expect(rows).toHaveLength(120)
    expect(rows).toEqual(network.transfers())

    const client = createPublicClient({ transport: http(urls[0], { batch: true }) })
    const logs = await client.getContractEvents({ abi: erc20Abi, eventName: 'Transfer', fromBlock: 1n, strict: true })
    expect(logs.map(({ args }) => args.value)).toEqual(rows.map(({ amount }) => amount))
    expect(
      await client.readContract({ address: network.tokens[1] as any, abi: erc20Abi, functionName: 'symbol' }),
    ).toBe('BETA')
  })
})

describe('cursor', () => {
  it('names the network by chain id and genesis, and leaves out a genesis that is pruned', async () => {
    const chain = chainOf(20, 0)
    const whole = await serve(chain)
    const pruned = await serve(chain, { intercept: ({ params }, answer) => (params[0] === '0x0' ? null : answer()) })
    expect(await openSource([whole.url]).cursor(signal)).toEqual({
      network: { chain_id: '31337', genesis: chain.block(0).hash },
      oldest: 0,
      final: 4,
      finalHash: chain.block(4).hash,
      head: 20,
      headHash: chain.block(20).hash,
      headTime: chain.block(20).timestamp * 1000,
    })
    expect((await openSource([pruned.url]).cursor(signal)).network).toEqual({ chain_id: '31337' })
  })

  it.each([
    { status: 200, body: '{"jsonrpc":"2.0","error":{"code":-32601,"message":"method not found"}}' },
    { status: 200, body: '{"jsonrpc":"2.0","result":null}' },
    { status: 400, body: 'Bad request' },
    { status: 500, body: '' },
  ])('sends single calls to a node that answers a batch with $status $body', async (refusal) => {
    const node = await serve(chainOf(20, 1))
    const plain = await serveHttpNode(async (_request, body) =>
      body.toString().startsWith('[')
        ? refusal
        : { body: await (await fetch(node.url, { method: 'POST', body: body.toString() })).text() },
    )
    onTestFinished(() => plain.close())
    expect((await read(openSource([plain.url]), { from: 1, to: 4 })).amounts).toEqual([1, 2, 3, 4])
  })

  it('never takes blocks from an endpoint of another chain', async () => {
    const first = await serve(chainOf(20, 1))
    const stranger = await serve(Object.assign(chainOf(20, 1), { chainId: 5 }))
    const source = openSource([first.url, stranger.url])
    await source.cursor(signal)
    first.behaviour.fault = () => 'error'
    await expect(read(source, { from: 1, to: 4 })).rejects.toThrow()
    expect(stranger.calls.eth_chainId).toBeGreaterThan(0)
    expect(stranger.calls.eth_getLogs).toBeUndefined()
  })

  it('never moves the final block back, nor guesses it once the node has told it', async () => {
    const chain = chainOf(100, 0)
    const node = await serve(chain)
    const source = openSource([node.url], undefined, { confirmations: 2 })
    expect((await source.cursor(signal)).final).toBe(84)
    node.behaviour.lag = 5
    expect(await source.cursor(signal)).toMatchObject({ head: 95, final: 84 })
    chain.finalityDepth = null
    expect((await source.cursor(signal)).final).toBe(84)
  })

  it.each([
    { secondsPerBlock: 12, confirmations: 7, depth: 7 },
    { secondsPerBlock: 12, confirmations: null, depth: 200 },
    { secondsPerBlock: 0.1, confirmations: null, depth: 1800 },
  ])(
    'without the finalized tag, trails by $depth at $secondsPerBlock s a block',
    async ({ confirmations, depth, secondsPerBlock }) => {
      const node = await serve(
        Object.assign(new SimulatedChain(), { head: 10_000, finalityDepth: null, secondsPerBlock }),
      )
      expect((await openSource([node.url], undefined, { confirmations }).cursor(signal)).final).toBe(10_000 - depth)
    },
  )
})

it('goes by confirmations while the node calls only the genesis block final', async () => {
  const node = await serve(Object.assign(chainOf(30, 0), { finalityDepth: 1000 }))
  expect((await openSource([node.url], undefined, { confirmations: 2 }).cursor(signal)).final).toBe(28)
})

it("reads nothing about the chain into a gateway's error page", async () => {
  const gateway = await serveHttpNode(() => ({ status: 502, body: '<html>The archive node is unreachable</html>' }))
  onTestFinished(() => gateway.close())
  await expect(read(openSource([gateway.url]), { from: 1, to: 2 })).rejects.toMatchObject({ fault: 'unavailable' })
})

describe('blockAt', () => {
  it('gives the header, null when pruned, and an error when the node is behind', async () => {
    const chain = Object.assign(chainOf(9, 1), { oldest: 4 })
    const source = openSource([(await serve(chain)).url])
    const { hash, timestamp } = chain.block(5)
    expect(await source.blockAt!(5, signal)).toEqual({ number: 5, hash, time: timestamp * 1000 })
    expect(await source.blockAt!(2, signal)).toBeNull()
    await expect(source.blockAt!(10, signal)).rejects.toMatchObject({ fault: 'behind' })
  })
})

describe('contract state', () => {
  const deployed = () => {
    const chain = Object.assign(new SimulatedChain(), { head: 1_000_000 })
    const maker = `0x${Buffer.from('Maker').toString('hex').padEnd(64, '0')}`
    chain.contracts.set(TOKEN, { createdAt: 999_950, returns: { '0x06fdde03': maker, '0x313ce567': word(6) } })
    chain.contracts.set(OTHER, { createdAt: 123_456, returns: { '0x06fdde03': '0x01', '0x313ce567': word(256) } })
    return chain
  }
  const creation = (url: string, address: string[]) => openSource([url], [{ address }]).creationBlock!(signal)

  it('finds the earliest creation block, and says null when it cannot tell', async () => {
    const archive = await serve(deployed())
    const pruned = await serve(deployed(), { stateBlocks: 128 })
    expect(await creation(archive.url, [TOKEN, OTHER])).toBe(123_456)
    expect(await creation(archive.url, [`0x${'11'.repeat(20)}`])).toBeNull()
    expect(await creation(archive.url, [TOKEN, '*'])).toBeNull()
    expect(await creation(pruned.url, [TOKEN])).toBe(999_950)
    expect(await creation(pruned.url, [TOKEN, OTHER])).toBeNull()
  })

  it('does not take a failing node for one that cannot tell', async () => {
    const node = await serve(deployed(), {
      intercept({ method }, answer) {
        if (method === 'eth_getCode') throw new RpcFailure(-32603, 'internal error')
        return answer()
      },
    })
    await expect(creation(node.url, [TOKEN])).rejects.toThrow('internal error')
  })

  it('reads token metadata, with bytes32 names, reverts and nonsense', async () => {
    const source = openSource([(await serve(deployed(), { stateBlocks: 128 })).url])
    const info = (token: string, block: number) => source.tokenInfo!({ token, tokenId: null }, block, signal)
    expect(await info(TOKEN, 999_950)).toEqual({ name: 'Maker', symbol: null, decimals: 6, existedBefore: false })
    expect((await info(TOKEN, 999_951)).existedBefore).toBe(true)
    expect(await info(OTHER, 500)).toEqual({ name: null, symbol: null, decimals: null, existedBefore: null })
  })
})

it('refuses traces without transactions rather than ignore the key', () => {
  const open = () => openSource(['http://127.0.0.1:1'], undefined, { options: { traces: true } })
  expect(open).toThrow(/traces.*Set transactions/)
})
