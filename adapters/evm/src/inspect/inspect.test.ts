import { mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { toEventSelector, toFunctionSelector } from 'viem/utils'
import { afterAll, beforeAll, beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest'
import { serveHttpNode } from '#devnet'
import { type Anvil, startAnvil } from '#devnet/anvil'
import { digest, readTracedBlock, recordedBlock, SimulatedChain, transferLog, word } from '#devnet/evm'
import { compileWorkshop } from '#devnet/workshop'
import { describeRecorded, recordedPath } from '../../../../tests/support/recorded.ts'
import { ALICE, BOB, openSource, read, serve, signal, TOKEN } from '../test/harness.ts'

const framesOf = (frame: any): any[] => [frame, ...frame.calls.flatMap(framesOf)]

beforeEach(() => {
  const folder = mkdtempSync(join(tmpdir(), 'chainsink-abis-'))
  vi.stubEnv('XDG_CACHE_HOME', folder)
  return () => rmSync(folder, { recursive: true })
})

/** A service on loopback. `answer` gives a status and a body. */
async function mock(answer: (url: URL) => [number, unknown]) {
  const requests: { url: URL; headers: object }[] = []
  const server = await serveHttpNode(({ url: path, headers }) => {
    const url = new URL(path!, 'http://mock')
    requests.push({ url, headers })
    const [status, body] = answer(url)
    return { status, body: JSON.stringify(body) }
  })
  onTestFinished(() => server.close())
  return { url: server.url, requests }
}

describe('on Anvil', () => {
  let anvil: Anvil
  let vault: any
  let router: any
  let proxy: any
  let contracts: object[]
  let sender: string
  const hashes: Record<string, string> = {}

  const inspect = async (name: string, entries = contracts, more = {}, options = {}) =>
    (await openSource([anvil.url], entries, more).trace!(hashes[name]!, options, signal))!
  const lookUp = (name: string, inspectKeys: object, entries: object[] = []) =>
    inspect(name, entries, { tuning: { inspect: inspectKeys }, connection: { headers: { 'x-node-key': 'private' } } })

  beforeAll(async () => {
    anvil = await startAnvil()
    sender = anvil.accounts[0]
    const workshop = await compileWorkshop()
    vault = await anvil.deploy(workshop.Vault)
    router = await anvil.deploy(workshop.Router)
    proxy = await anvil.deploy(workshop.Proxy, vault.address)
    contracts = Object.entries({ vault, router }).map(([name, { address, abi }]) => ({ name, address, abi }))
    const data = (...call: unknown[]) => vault.transaction(sender, ...call).data
    const transactions = {
      caught: { ...router.transaction(sender, 'tryBoth', vault.address, BOB), value: '0x14' },
      passedUp: { ...router.transaction(sender, 'forward', proxy.address, data('payThenFail', BOB, 2n)), value: '0x2' },
      panic: router.transaction(sender, 'forward', vault.address, data('divide', 1n, 0n)),
      rephrased: router.transaction(sender, 'rephrase', vault.address, data('refuse', 'inner')),
      proxied: { from: sender, to: proxy.address, data: data('pay', BOB, 1n, 'memo'), value: '0x1' },
    }
    for (const [name, transaction] of Object.entries(transactions))
      hashes[name] = (await anvil.send(transaction)).transactionHash
  })
  afterAll(() => anvil.close())

  it('gives the tree, with events in their place, a revert that was caught, and storage', async () => {
    const trace = await inspect('caught', contracts, {}, { storage: true })
    expect(trace).toMatchObject({ success: true, traced: true, revert: null, missing: [] })
    expect(
      framesOf(trace.call).map((one) => [one.path, one.contract, one.name, one.value, one.reverted, one.error?.reason]),
    ).toEqual([
      ['0', 'router', 'tryBoth', '20', false, undefined],
      ['0.0', 'vault', 'payThenFail', '7', true, 'TooMuch(asked: 7, limit: 1)'],
      ['0.0.0', null, null, '7', true, undefined],
      ['0.1', 'vault', 'pay', '5', false, undefined],
      ['0.1.0', null, null, '3', false, undefined],
    ])
    expect(trace.call.events.map(({ position }) => position)).toEqual([1, 2])
    expect(trace.call.calls).toMatchObject([{ events: [] }, { returns: { count: '1' }, events: [{ name: 'Paid' }] }])
    expect(trace.events.map(({ log_index, name }) => [log_index, name])).toEqual([
      [0, 'Routed'],
      [1, 'Paid'],
      [2, 'Routed'],
    ])
    expect(trace.storage).toEqual([{ address: vault.address, slot: word(0), before: word(0), after: word(1) }])
  })

  it('names the frame in which a revert began', async () => {
    expect((await inspect('passedUp')).revert).toMatchObject({
      path: '0.0.0',
      kind: 'custom',
      args: { asked: '2', limit: '1' },
    })
    expect((await inspect('panic')).revert).toMatchObject({
      path: '0.0',
      address: vault.address,
      kind: 'panic',
      args: { code: '18' },
    })
    expect((await inspect('rephrased')).revert).toMatchObject({ path: '0', kind: 'error', reason: 'the call failed' })
    expect((await inspect('passedUp', [])).revert).toMatchObject({ path: '0.0.0', kind: 'unknown', name: null })
  })

  it('follows a proxy by its trace to Sourcify, asks once, and sends it no node header', async () => {
    const sourcify = await mock(({ pathname }) =>
      pathname === `/server/v2/contract/31337/${vault.address}`
        ? [200, { abi: [...vault.abi, 'abi.json', { type: 'event' }], compilation: { name: 'Vault' } }]
        : [404, { match: null }],
    )
    for (let round = 0; round < 2; round++) {
      const trace = await lookUp('proxied', { sourcify: `${sourcify.url}/server/` })
      expect(trace.call).toMatchObject({
        name: 'pay',
        abi: 'sourcify',
        inferred: false,
        calls: [{ contract: 'Vault' }],
      })
      expect(trace.events).toMatchObject([{ address: proxy.address, name: 'Paid', args: { change: '-1' } }])
      expect(sourcify.requests).toHaveLength(2)
    }
    expect(JSON.stringify(sourcify.requests)).not.toContain('private')
  })

  it('asks no service about what the config explains', async () => {
    const service = await mock(() => [500, {}])
    const { url } = service
    expect((await lookUp('caught', { sourcify: url, etherscan: url, signatures: url }, contracts)).missing).toEqual([])
    expect(service.requests).toEqual([])
  })

  it('goes on to Etherscan, and waits out its rate limit', async () => {
    const sourcify = await mock(() => [404, {}])
    const etherscan = await mock(({ searchParams }) => {
      if (etherscan.requests.length === 1)
        return [200, { status: '0', message: 'NOTOK', result: 'Max rate limit reached' }]
      const ABI =
        searchParams.get('address') === vault.address ? JSON.stringify(vault.abi) : 'Contract source code not verified'
      return [200, { status: '1', message: 'OK', result: [{ ABI, ContractName: '', Proxy: '0', Implementation: '' }] }]
    })
    const trace = await lookUp('proxied', {
      sourcify: sourcify.url,
      etherscan: `${etherscan.url}/v2/api`,
      etherscan_api_key: 'KEY12345',
    })
    expect(trace).toMatchObject({ call: { name: 'pay', abi: 'etherscan' }, missing: [] })
    expect(Object.fromEntries(etherscan.requests[0]!.url.searchParams)).toEqual({
      chainid: '31337',
      module: 'contract',
      action: 'getsourcecode',
      address: proxy.address,
      apikey: 'KEY12345',
    })
  })

  it('says that a service failed, without its key, and does not remember that as an answer', async () => {
    const etherscan = await mock(({ searchParams }) => [
      200,
      { status: '0', result: `Invalid API Key ${searchParams.get('apikey')}` },
    ])
    for (const asked of [1, 2]) {
      const trace = await lookUp('proxied', { etherscan: etherscan.url, etherscan_api_key: 'SECRET987' })
      expect(trace.missing).toEqual([expect.stringMatching(/etherscan lookup failed.*Invalid API Key \*\*\*/)])
      expect(etherscan.requests).toHaveLength(asked)
    }
  })

  it('marks names from a signature database as inferred, and believes none that has another hash', async () => {
    const known = [
      'tryBoth(address,address)',
      'TooMuch(uint256,uint256)',
      'Paid(address,string,int64,uint256)',
      'Routed(bool)',
    ]
    const database = await mock(({ searchParams }) => {
      const answers = (kind: string, hashOf: (text: string) => string) =>
        Object.fromEntries(
          (searchParams.get(kind)?.split(',') ?? []).map((hash) => [
            hash,
            ['wrong()', '../file', ...known.filter((text) => hashOf(text) === hash)].map((name) => ({ name })),
          ]),
        )
      return [
        200,
        {
          ok: true,
          result: { function: answers('function', toFunctionSelector), event: answers('event', toEventSelector) },
        },
      ]
    })
    await lookUp('caught', { signatures: database.url })
    const { call, events } = await lookUp('caught', { signatures: database.url })
    expect(database.requests.map(({ url }) => url.pathname)).toEqual(['/signature-database/v1/lookup'])
    expect(call).toMatchObject({ name: 'tryBoth', args: { arg0: vault.address, arg1: BOB }, inferred: true })
    expect(call.calls[0]).toMatchObject({ name: null, error: { name: 'TooMuch', inferred: true } })
    expect(events[1]).toMatchObject({ name: 'Paid', args: { arg0: BOB, arg2: '-3', arg3: '3' }, inferred: true })
  })
})

describe('on a node without tracing', () => {
  it("gives the receipt's events and says what is missing", async () => {
    const chain = new SimulatedChain()
    const hash = chain.mine([transferLog(TOKEN, ALICE, BOB, 5n)]).logs[0]!.transactionHash!
    const source = openSource([(await serve(chain)).url], [])
    expect(await source.trace!(hash, { storage: true }, signal)).toMatchObject({
      traced: false,
      call: { to: TOKEN, calls: [] },
      events: [{ name: 'Transfer', args: { value: '5' }, abi: 'standard' }],
      storage: null,
      missing: [expect.stringMatching(/^Inner calls.*debug_traceTransaction/), expect.stringMatching(/^Storage/)],
    })
    expect(await source.trace!(word(1), {}, signal)).toBeNull()
  })

  it('follows a proxy by what each service says of it', async () => {
    const chain = new SimulatedChain()
    const log = { address: TOKEN, topics: [toEventSelector('Hello()')], data: '0x' }
    const hash = chain.mine([log]).logs[0]!.transactionHash!
    const { url } = await serve(chain)
    const abi = [{ type: 'event', name: 'Hello', inputs: [] }]
    const sourcify = await mock(({ pathname }) => [
      200,
      pathname.endsWith(BOB)
        ? { abi }
        : { abi: [], proxyResolution: { isProxy: true, implementations: [{ address: BOB }] } },
    ])
    const etherscan = await mock(({ searchParams }) => [
      200,
      {
        status: '1',
        result: [
          searchParams.get('address') === BOB
            ? { ABI: JSON.stringify(abi) }
            : { ABI: '[]', Proxy: '1', Implementation: BOB },
        ],
      },
    ])
    for (const [name, service] of Object.entries({ sourcify, etherscan })) {
      const trace = await openSource([url], [], { tuning: { inspect: { [name]: service.url } } }).trace!(
        hash,
        {},
        signal,
      )
      expect(trace?.events).toMatchObject([{ name: 'Hello', abi: name }])
    }
  })
})

describeRecorded('recorded traces', () => {
  /** Serves one of geth's published traces as the only transaction of block 1. */
  async function gethTrace(name: string) {
    const { result } = JSON.parse(readFileSync(recordedPath('evm/geth-traces', `${name}.json`), 'utf8'))
    const chain = new SimulatedChain()
    const [hash, blockHash] = [digest(name), digest('block')]
    const { from, to, value, input, gas, gasUsed } = result
    const block = {
      number: '0x1',
      hash: blockHash,
      parentHash: word(0),
      timestamp: '0x65000000',
      transactions: [{ hash, from, to, value, input, gas }],
    }
    const receipt = {
      transactionHash: hash,
      blockHash,
      blockNumber: '0x1',
      gasUsed,
      status: result.error ? '0x0' : '0x1',
      logs: [],
    }
    // The reason has to come from the bytes.
    const bare = JSON.parse(JSON.stringify(result, (key, part) => (key === 'revertReason' ? undefined : part)))
    chain.adopt(recordedBlock(block, [receipt], [bare]))
    const source = openSource([(await serve(chain)).url], [], { transactions: true, options: { traces: true } })
    return {
      published: result,
      trace: (await source.trace!(hash, {}, signal))!,
      ...(await read(source, { from: 1, to: 1 })),
    }
  }

  it.each([
    ['revert_reason', '0'],
    ['inner_revert_reason', '0.1'],
  ])('gives the published reason of %s', async (name, path) => {
    const { published, trace, blocks } = await gethTrace(`call_tracer/${name}`)
    expect(published.revertReason).toBeTruthy()
    expect(trace.revert).toMatchObject({ path, kind: 'error', reason: published.revertReason })
    expect(blocks[0]?.kept?.transactions[0]?.meta?.revert_reason).toBe(published.revertReason)
  })

  it('finds the inner throw, and makes no transfer of the value sent', async () => {
    const { trace, transfers } = await gethTrace('call_tracer/inner_throw_outer_revert')
    expect(trace.revert).toMatchObject({ path: '0.0', kind: 'halt', reason: 'invalid opcode: INVALID' })
    expect([trace.value, transfers]).toEqual(['1050000000000000000', []])
  })

  it.each([
    ['simple', 1, 1],
    ['notopic', 16, 2],
    ['delegatecall', 21, 5],
    ['tx_failed', 10, 0],
    ['tx_partial_failed', 2, 1],
  ])('gives the frames and logs of %s', async (name, frames, logs) => {
    const all = framesOf((await gethTrace(`call_tracer_withLog/${name}`)).trace.call)
    expect([all.length, all.flatMap(({ events }) => events).length]).toEqual([frames, logs])
  })

  it('gives the 462 frames and 216 events of Ethereum 17053184', async () => {
    const chain = new SimulatedChain()
    const block = chain.adopt(readTracedBlock(recordedPath('evm/eth-17053184/raw_block_17053184.json')))
    const source = openSource([(await serve(chain)).url], [])
    const traces = []
    for (const { hash } of block.recorded!.block.transactions) traces.push((await source.trace!(hash, {}, signal))!)
    expect(traces.flatMap(({ call }) => framesOf(call))).toHaveLength(462)
    expect(traces.flatMap(({ events }) => events)).toHaveLength(216)
    expect(traces.flatMap(({ revert }) => (revert ? `${revert.path} ${revert.reason}` : []))).toEqual([
      '0.0 out of gas',
      '0 unknown error 0xee9e0e63',
      '0 unknown error 0x849eaf98',
      '0 unknown error 0x39d35496',
    ])
  })
})
