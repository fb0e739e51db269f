import { join } from 'node:path'
import { toEventSelector, toFunctionSelector } from 'viem/utils'
import { describe, expect, it } from 'vitest'
import { loadConfig } from '#app'
import { CHAINS, type SimulatedNetwork, sourceConfig, startNetwork } from '#devnet'
import { EvmNode, SimulatedChain, transferLog, word } from '#devnet/evm'
import { chainOfPayments, payment } from '../../adapters/evm/src/test/transaction-chain.ts'
import { declaredIn } from '../../packages/app/src/handlers/declared.ts'
import { closeAtEnd } from '../support/cleanup.ts'
import { createProject } from '../support/project.ts'
import { until } from '../support/until.ts'

it('indexes an address from the block that registers it on every family, and bumps from the archive', async () => {
  const networks = await Promise.all(CHAINS.map((chain) => startNetwork(chain, { seed: 5 })))
  const since = new Map(networks.map((network) => [network, network.head + 7]))
  const sourceOf = (network: SimulatedNetwork) => {
    const [alpha, { address: _, ...beta }] = network.contracts
    return [
      network.chain,
      { ...sourceConfig(network), follow: 'final', contracts: [alpha, { ...beta, registered: true }] },
    ]
  }
  const registering = networks.map((network) => {
    const address = JSON.stringify([network.contracts[1].address].flat())
    return `.register('beta', { source: '${network.chain}', contract: 'alpha' }, (event) => event.block_number >= ${since.get(network)} ? ${address} : null)`
  })
  const handlers = `import { defineHandlers } from 'chainsink'
    export default defineHandlers({ tables: { seen: { columns: { name: 'text?' } } } })${registering.join('')}
      .on({ contract: 'beta' }, (_event, db) => db.seen.insert({}))`
  for (const network of networks) {
    closeAtEnd(() => network.close())
    network.mine(30, 2)
  }
  const config = { handlers: 'handlers.ts', sources: Object.fromEntries(networks.map(sourceOf)) }
  const project = await createProject(config, { files: { 'handlers.ts': handlers } })

  for (const app_version of ['1', '2']) {
    project.writeConfig({ ...config, app_version })
    for (const network of networks) network.contentRequests.length = 0
    const { code, stderr } = await project.run('start', '--once')
    expect(code, stderr).toBe(0)
    for (const network of networks) {
      const [alpha] = network.tokens
      const wanted = network
        .transfers()
        .filter(({ token, block }) => block <= network.final && (token === alpha || block >= since.get(network)!))
      const rows = await project.query(
        `select block_number::int as block, token, amount::text,
           (select count(*)::int from chainsink.seen where source = $1) as seen
         from chainsink.transfers where source = $1 order by 1, event_index`,
        [network.chain],
      )
      const seen = wanted.filter(({ token }) => token !== alpha).length
      expect(seen, network.chain).toBeGreaterThan(5)
      expect(rows, network.chain).toEqual(
        wanted.map(({ block, token, amount }) => ({ block, token, amount: String(amount), seen })),
      )
      if (app_version === '2') expect(network.contentRequests, network.chain).toEqual([])
    }
  }
})

describe('on a chain with reorgs', () => {
  const at = (id: number) => `0x${id.toString(16).padStart(8, '0').padStart(40, 'a')}`
  const [ROOT, ANN, BEN] = [9001, 9002, 9003]
  const made = (by: number, child: number) => ({
    address: at(by),
    topics: [toEventSelector('Made(uint32)')],
    data: word(child),
  })
  const moved = (id: number, amount: number) => transferLog(at(id), at(ANN), at(BEN), BigInt(amount))
  const abi = 'event Made(uint32 id)'
  /** The event has only a number, so the address must be read from the contract that emitted it. */
  const HANDLERS = `import { defineHandlers, evmCall } from 'chainsink'
    const abi = ['function addressOf(uint32) view returns (address)']
    export default defineHandlers({ tables: {} }).register('pool', { event: 'Made' }, ({ contract, args }, chain) => {
      if (args.id === 666) throw new Error('unlucky')
      return args.id === 0 ? 'nothing' : chain.read(evmCall({ address: contract, abi, functionName: 'addressOf', args: [args.id] }))
    })`

  async function open(chain: SimulatedChain, pool: object = { registered: true }) {
    for (const id of [ROOT, 1, 2, 3])
      chain.contracts.set(at(id), {
        createdAt: 0,
        call: (input) => (input.length > 10 ? word(at(Number(`0x${input.slice(10)}`))) : undefined),
      })
    const node = await EvmNode.start(chain)
    closeAtEnd(() => node.close())
    const contracts = [
      { name: 'root', address: at(ROOT), abi, standard: 'erc20' },
      { name: 'pool', abi, standard: 'erc20', ...pool },
    ]
    const source = { chain: 'evm', urls: [node.url], start_block: 1, poll_interval_ms: 50, contracts }
    const config = { sources: { eth: source }, ...('registered' in pool && { handlers: 'handlers.ts' }) }
    const project = await createProject(config, { files: { 'handlers.ts': HANDLERS } })
    const amounts = async () =>
      (await project.query('select value::int from chainsink.pool_transfer order by block_number, event_index')).map(
        ({ value }) => value,
      )
    return { node, project, config, amounts }
  }

  it('loses no event, undoes a reorg, bumps without the node, and stops at a handler that fails', async () => {
    const chain = new SimulatedChain()
    chain.mine([moved(1, 90), made(1, 8), moved(ROOT, 91), made(ROOT, 0)])
    // Each of the three announces the next, and every event comes before the one that brings its contract in.
    chain.mine([moved(3, 1), made(2, 3), made(1, 2), moved(1, 2), made(ROOT, 1), moved(4, 92)])
    chain.mine([made(3, 4), moved(4, 3), moved(8, 93)])
    chain.mine([made(ROOT, 4), moved(2, 4)])
    chain.mine(Array.from({ length: 1500 }, (_, id) => made(ROOT, 1000 + id)))
    chain.head += 700
    chain.mine([moved(2499, 5), moved(2500, 94)])
    const { node, project, config, amounts } = await open(chain)
    let requestsWithCalls = 0
    node.options.backend = (calls) => {
      if (calls.some(({ method }) => method === 'eth_call')) requestsWithCalls++
      return undefined
    }
    const cli = await project.start()
    await project.waitForBlock('eth', chain.head)
    expect(await amounts()).toEqual([1, 2, 3, 4, 5])
    expect(cli.logs).toContainEqual(
      expect.objectContaining({ msg: 'not an address, so not registered', contract: 'pool' }),
    )
    expect(requestsWithCalls).toBeLessThan(100)

    chain.mine([moved(5, 6), made(1, 5)])
    await project.waitForBlock('eth', chain.head)
    expect(await amounts()).toEqual([1, 2, 3, 4, 5, 6])
    chain.rewind(1)
    chain.mine([moved(5, 95), moved(6, 7), made(1, 6)])
    chain.mine([moved(5, 96), moved(6, 8)])
    for (let block = 0; block < 20; block++) chain.mine()
    await project.waitForBlock('eth', chain.head)
    const all = [1, 2, 3, 4, 5, 7, 8]
    expect(await amounts()).toEqual(all)
    const { body } = await cli.get('/v1/events?contract=pool&name=Transfer&order=asc')
    expect(body.data.map(({ args, meta }: any) => [Number(args.value), meta.registered])).toEqual(
      all.map((value) => [value, ['pool']]),
    )
    await cli.stop()

    project.writeConfig({ ...config, app_version: '2' })
    node.contentRequests = []
    const asked: string[] = []
    node.options.intercept = ({ method, params }, answer) => {
      if (method === 'eth_call' && params[0].data.length > 10) asked.push(params[0].data)
      return answer()
    }
    expect((await project.run('start', '--once')).code).toBe(0)
    expect(await amounts()).toEqual(all)
    expect([asked, node.contentRequests.filter(({ to }) => to <= chain.head - 16)]).toEqual([[], []])
    expect((await project.run('verify')).code).toBe(0)

    chain.mine([made(ROOT, 666)])
    const failed = await project.run('start', '--once')
    expect(failed.code).toBe(1)
    expect(failed.stderr + failed.stdout).toMatch(
      /registers \\?"pool\\?" failed on Made .*unlucky \(at handlers.ts:4\)/,
    )
  })

  it.each([
    ['registered', { registered: true }],
    ['announced by a factory', { factory: { address: at(ROOT), event: 'Made(address id)', parameter: 'id' } }],
  ])('reads later blocks again when a rescan finds an address that was %s', async (_how, pool) => {
    const announcement =
      'registered' in pool
        ? made(ROOT, 1)
        : { ...made(ROOT, 1), topics: [toEventSelector('Made(address)')], data: word(at(1)) }
    const chain = new SimulatedChain()
    const { logs } = chain.mine([moved(ROOT, 90)])
    chain.mine([moved(1, 1)])
    chain.head += 20
    const { project, amounts } = await open(chain, pool)
    await project.start()
    await project.waitForBlock('eth', chain.head)
    expect(await amounts()).toEqual([])

    // The node had left the announcement out.
    logs.push({ ...announcement, logIndex: 1, transactionHash: logs[0]!.transactionHash })
    chain.block(1).logsBloom = undefined
    expect((await project.run('rescan', '--source', 'eth', '--from', '1', '--to', '1')).code).toBe(0)
    chain.mine([moved(1, 2)])
    await until(async () => (await amounts()).length === 2)
    expect(await amounts()).toEqual([1, 2])
  })

  it('stores the calls to a registered address, and each transaction and payment once', async () => {
    const call = (wei: number, to: number) =>
      payment(wei, { sent: { to: at(to), input: toFunctionSelector('sync()') } })
    const chain = chainOfPayments([[call(1, 1)], [call(0, ROOT), call(2, 1)], [call(3, 1), call(4, 2)]], 30)
    const node = await EvmNode.start(chain)
    closeAtEnd(() => node.close())
    const contracts = [
      { name: 'root', address: at(ROOT), abi: 'function sync()' },
      { name: 'pool', registered: true, abi: 'function sync()' },
    ]
    const eth = { chain: 'evm', urls: [node.url], start_block: 1, end_block: 3, transactions: true, contracts }
    const handlers = `import { defineHandlers } from 'chainsink'
      export default defineHandlers({ tables: {} }).register('pool', { contract: 'root' }, () => '${at(1)}')`
    const project = await createProject({ handlers: 'h.ts', sources: { eth } }, { files: { 'h.ts': handlers } })
    const { code, stderr } = await project.run('start', '--once')
    expect(code, stderr).toBe(0)
    const rows = await project.query(
      `select amount::int, name, meta from chainsink.events left join chainsink.transfers using (block_number, event_index)
       order by block_number, event_index`,
    )
    expect(rows.map(({ amount, name, meta }) => [amount, name, meta.registered])).toEqual([
      [1, null, undefined],
      [null, 'sync', undefined],
      [2, 'sync', ['pool']],
      [3, 'sync', ['pool']],
      [4, null, undefined],
    ])
    expect(await project.query('select from chainsink.transactions')).toHaveLength(5)
  })

  it('refuses an entry that no handler fills, and a handler without its entry', async () => {
    const { project, config } = await open(new SimulatedChain())
    const declare = async () => declaredIn(await loadConfig(join(project.dir, 'config.toml')))
    project.writeFile('handlers.ts', HANDLERS.replace("'pool'", "'pol'"))
    await expect(declare()).rejects.toThrow(/register\("pol"\).*"pool"/)
    project.writeConfig({ sources: config.sources })
    await expect(declare()).rejects.toThrow(/config.toml:\d+.*no handler registers/)
  })
})
