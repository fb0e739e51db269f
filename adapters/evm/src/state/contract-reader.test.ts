import { encodeAbiParameters, encodeErrorResult, parseAbi, parseAbiParameters, toFunctionSelector } from 'viem/utils'
import { describe, expect, expectTypeOf, it } from 'vitest'
import type { ContractRead, ReadRequest } from '#core'
import { type EvmNodeOptions, RpcFailure, type SimulatedBlock, word } from '#devnet/evm'
import { ALICE, chainOf, OTHER, openSource, serve, signal, TOKEN } from '../test/harness.ts'
import { evmCall } from './contract-call.ts'

const abi = [
  'function blockHash() view returns (bytes32)',
  'function fail(bytes data) view returns (uint256)',
  'function owner(uint256 id) view returns (address)',
  'function owner(address holder, bool all) view returns ((address who, uint64 since)[] list, uint8 count)',
  'error TooLow(uint256 least)',
] as const
const blockHash = evmCall({ address: TOKEN, abi, functionName: 'blockHash' })

/** Blocks up to 24 are final. The contract tells the hash of the block asked about, or reverts with its argument. */
async function open(options?: EvmNodeOptions) {
  const chain = chainOf(40, 1)
  const call = (input: string, block: SimulatedBlock) =>
    input.length === 10 ? block.hash : { revert: `0x${input.substr(138, 2 * Number(`0x${input.slice(74, 138)}`))}` }
  chain.contracts.set(TOKEN, { createdAt: 1, call })
  const node = await serve(chain, options)
  const source = openSource([node.url], undefined, { connection: { cooldownMs: 0 } })
  await source.cursor(signal)
  const at = async (number: number, read: ContractRead<unknown> = blockHash): Promise<ReadRequest> => ({
    block: { number, hash: chain.block(number).hash },
    call: await read.encode(),
    acceptPresent: read.acceptPresent ?? false,
  })
  const read = async (...requests: (ReadRequest | Promise<ReadRequest>)[]) =>
    source.reader!.read(await Promise.all(requests), signal)
  return { chain, node, at, read, hashOf: (number: number) => ({ value: chain.block(number).hash }) }
}

const failing = (failure: RpcFailure, when = (_block: unknown) => true): EvmNodeOptions => ({
  intercept({ method, params }, answer) {
    if (method === 'eth_call' && when(params[1])) throw failure
    return answer()
  },
})

describe('evmCall', () => {
  it('picks an overload, types its result and gives addresses as events have them', async () => {
    const one = evmCall({ address: TOKEN.toUpperCase().slice(2), abi, functionName: 'owner', args: [7n] })
    expect(await one.encode()).toEqual({ to: TOKEN, data: toFunctionSelector('owner(uint256)') + word(7).slice(2) })
    expectTypeOf(await one.decode(word(ALICE))).toEqualTypeOf<`0x${string}`>()
    expect(await one.decode(word(ALICE))).toBe(ALICE)

    const many = evmCall({ address: TOKEN, abi: parseAbi(abi), functionName: 'owner', args: [ALICE, true] })
    const outputs = parseAbiParameters('(address, uint64)[], uint8')
    const [list, count] = await many.decode(encodeAbiParameters(outputs, [[[ALICE as '0x', 5n]], 1]))
    expectTypeOf(count).toEqualTypeOf<number>()
    expect([list, count]).toEqual([[{ who: ALICE, since: 5n }], 1])
  })

  it('says what is wrong with a call or its result', async () => {
    // @ts-expect-error: not in the ABI
    await expect(evmCall({ address: TOKEN, abi, functionName: 'ownr' }).encode()).rejects.toThrow(/It has: blockHash/)
    // @ts-expect-error: it needs an argument
    await expect(evmCall({ address: TOKEN, abi, functionName: 'fail' }).encode()).rejects.toThrow(/fail\(\) cannot/)
    await expect(evmCall({ address: 'x', abi, functionName: 'blockHash' }).encode()).rejects.toThrow(
      /"x" is not an EVM/,
    )
    await expect(blockHash.decode('0x01')).rejects.toThrow(/does not fit the ABI/)
    const fromFile: { type: string; name: string }[] = JSON.parse(JSON.stringify(parseAbi(abi)))
    expectTypeOf(evmCall({ address: TOKEN, abi: fromFile, functionName: 'any' })).toEqualTypeOf<ContractRead<unknown>>()
  })
})

describe('the EVM reader', () => {
  it('asks for many blocks in one request: by number when final, and by hash when not', async () => {
    const requests: any[][] = []
    const { at, read, hashOf } = await open({ backend: (calls) => void requests.push(calls) })
    requests.length = 0
    expect(await read(at(3), at(24), at(25))).toEqual([hashOf(3), hashOf(24), hashOf(25)])
    const blocks = requests.map((calls) => calls.map(({ params }) => params[1]))
    expect(blocks).toEqual([[false, '0x3', '0x18', { blockHash: hashOf(25).value }]])
  })

  it('gives reverts as answers, whatever their text looks like', async () => {
    const { at, read } = await open()
    const failWith = (data: string) => evmCall({ address: TOKEN, abi, functionName: 'fail', args: [data] })
    const text = encodeErrorResult({ abi: parseAbi(['error Error(string)']), args: ['rate limit'] })
    const custom = encodeErrorResult({ abi: parseAbi(abi), errorName: 'TooLow', args: [9n] })
    const absent = evmCall({ address: OTHER, abi, functionName: 'blockHash' })
    expect(await read(at(5, failWith(text)), at(30, failWith(custom)), at(5, failWith('0x')), at(5, absent))).toEqual([
      { reverted: 'rate limit', data: text },
      { reverted: expect.stringContaining('unknown error'), data: custom },
      { reverted: 'it gave no reason' },
      { reverted: expect.stringContaining('no contract') },
    ])
    expect(await blockHash.explainRevert?.(custom)).toBe('TooLow(least: 9)')
  })

  it.each([
    [-32000, 'execution reverted: pruned', undefined, 'pruned'],
    [-32000, 'stack underflow (0 <=> 1)', undefined, 'stack underflow (0 <=> 1)'],
    [-32015, 'VM execution error.', `Reverted 0x4e487b71${word(1).slice(2)}`, 'Panic(0x01): assertion failed'],
    [-32603, "VM Exception: reverted with 'slow down'", { data: '0x01020304' }, 'unknown error 0x01020304'],
  ])('knows the revert %s %s', async (code, message, data, reverted) => {
    const { at, read } = await open(failing(Object.assign(new RpcFailure(code, message), { data })))
    expect(await read(at(30))).toMatchObject([{ reverted }])
  })

  it('never takes a fault of the node for an answer', async () => {
    const { at, read } = await open(failing(new RpcFailure(-32000, 'no healthy upstream')))
    await expect(read(at(30))).rejects.toMatchObject({ fault: 'unavailable', outage: true })
  })

  it('answers for the present only where state is pruned and the call accepts that', async () => {
    const { at, read, hashOf } = await open({ stateBlocks: 10 })
    const lenient = evmCall({ address: TOKEN, abi, functionName: 'blockHash', acceptPresent: true })
    expect(await read(at(5, lenient), at(35, lenient), at(36))).toEqual([hashOf(40), hashOf(35), hashOf(36)])
    await expect(read(at(5, lenient), at(6))).rejects.toMatchObject({
      fault: 'history_unavailable',
      message: expect.stringMatching(/block 6 .*archive node.*acceptPresent/),
    })
  })

  it("goes by numbers at a node that takes no hashes, but never to another fork's block", async () => {
    const noHashes = failing(new RpcFailure(-32602, 'invalid argument 1'), (block) => typeof block === 'object')
    const { chain, at, read, hashOf } = await open(noHashes)
    const request = await at(40)
    expect(await read(request)).toEqual([hashOf(40)])
    chain.rewind(1)
    chain.mine()
    await expect(read(request)).rejects.toMatchObject({ fault: 'chain_changed' })
  })
})
