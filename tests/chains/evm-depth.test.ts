import { toEventSelector } from 'viem/utils'
import { beforeAll, describe, expect, it } from 'vitest'
import { inspectTransaction } from '#app'
import { type Anvil, startAnvil } from '#devnet/anvil'
import { EvmNode, readTracedBlock, SimulatedChain, transferLog, word } from '#devnet/evm'
import { compileWorkshop, type Workshop } from '#devnet/workshop'
import { traceSchema } from '../../packages/api/src/routes/trace.ts'
import { closeAtEnd } from '../support/cleanup.ts'
import { createProject } from '../support/project.ts'
import { describeRecorded, recordedPath } from '../support/recorded.ts'
import { openStream } from '../support/sse.ts'

const address = (id: number) => `0x${id.toString(16).padStart(8, '0').padStart(40, 'a')}`

async function serve(chain: SimulatedChain) {
  const node = await EvmNode.start(chain)
  closeAtEnd(() => node.close())
  return node
}

describeRecorded('Ethereum 17053184 through the CLI', () => {
  it('gives 125 transactions, 4 of them failed, 462 frames, and the value that really moved', async () => {
    const chain = new SimulatedChain()
    const block = chain.adopt(readTracedBlock(recordedPath('evm/eth-17053184/raw_block_17053184.json')))
    const span = { start_block: block.number, end_block: block.number }
    chain.head += 100
    const source = { chain: 'evm', urls: [(await serve(chain)).url], ...span, transactions: true, traces: true }
    const project = await createProject({ sources: { ethereum: source } })
    expect((await project.run('start', '--once')).code).toBe(0)

    const [totals] = await project.query(
      `select count(*)::int as kept, count(*) filter (where not success)::int as failed, sum((meta->>'frames')::int)::int as frames,
         sum(gas_used)::text = (select meta->>'gas_used' from chainsink.blocks) as gas_adds_up,
         count(*) filter (where not success and value > 0) > 0 as value_was_reverted
       from chainsink.transactions`,
    )
    expect(totals).toEqual({ kept: 125, failed: 4, frames: 462, gas_adds_up: true, value_was_reverted: true })
    const moves = (frame: any): string[] =>
      frame.error
        ? []
        : [
            ...(frame.type === 'CALL' && BigInt(frame.value) > 0
              ? [`${frame.from} ${frame.to} ${BigInt(frame.value)}`]
              : []),
            ...(frame.calls ?? []).flatMap(moves),
          ]
    const transfers = await project.query(
      `select concat_ws(' ', from_address, to_address, amount) as move from chainsink.transfers where token = 'native' order by event_index`,
    )
    expect(transfers.map(({ move }) => move)).toEqual(block.recorded!.traces!.flatMap(moves))
  })
})

it('indexes 10,000 children, and bumps from the archive without losing one', async () => {
  const chain = new SimulatedChain()
  const factory = `0x${'fa'.repeat(20)}`
  const created = toEventSelector('Created(address)')
  const ping = (id: number) => ({ address: address(id), topics: [toEventSelector('Ping(uint256)')], data: word(id) })
  for (let first = 0; first < 10_000; first += 1000) {
    const ids = Array.from({ length: 1000 }, (_, at) => first + at)
    chain.mine(ids.flatMap((id) => [ping(id), { address: factory, topics: [created], data: word(address(id)) }]))
  }
  chain.mine([ping(0), ping(10_000), ping(9999)])
  chain.head += 20
  const node = await serve(chain)
  const entry = { factory: { address: factory, event: 'Created(address pool)', parameter: 'pool' } }
  const config = (app_version: string, contract: object) => ({
    app_version,
    sources: { eth: { chain: 'evm', urls: [node.url], start_block: 1, follow: 'final', contracts: [contract] } },
  })
  const project = await createProject(config('1', entry))
  const run = async () => {
    expect((await project.run('start', '--once')).code).toBe(0)
    return project.query(
      'select name, count(*)::int as events, count(distinct contract)::int as children from chainsink.events group by 1',
    )
  }
  expect(await run()).toEqual([{ name: null, events: 10_002, children: 10_000 }])

  const archived = chain.head - 16
  chain.mine([ping(5000)])
  chain.head += 20
  node.contentRequests = []
  await project.writeConfig(config('2', { ...entry, abi: 'Ping(uint256 id)' }))
  expect(await run()).toEqual([{ name: 'Ping', events: 10_003, children: 10_000 }])
  expect(Math.min(...node.contentRequests.map(({ from }) => from))).toBe(archived + 1)
})

it('backfills a factory that is added to a version, with children from before its start', async () => {
  const chain = new SimulatedChain()
  const factory = address(99)
  const announce = (id: number) => ({
    address: factory,
    topics: [toEventSelector('Created(address)')],
    data: word(address(id)),
  })
  const round = () => chain.mine([1, 2, 3].map((id) => transferLog(address(id), address(7), address(8), 1n)))
  chain.mine([announce(1)])
  round()
  chain.mine([announce(2)])
  round()
  chain.head += 20
  const source = { chain: 'evm', urls: [(await serve(chain)).url], start_block: 2 }
  const project = await createProject({ sources: { eth: { ...source, contracts: [{ address: address(1) }] } } })
  expect((await project.run('start', '--once')).code).toBe(0)

  round()
  const added = { factory: { address: factory, event: 'Created(address pool)', parameter: 'pool' } }
  await project.writeConfig({ sources: { eth: { ...source, contracts: [{ address: address(1) }, added] } } })
  expect((await project.run('start', '--once')).code).toBe(0)
  const rows = await project.query(
    `select contract, count(*)::int as events, bool_and(meta ? 'factories') as child from chainsink.events group by 1 order by 1`,
  )
  expect(rows).toEqual([
    { contract: address(1), events: 3, child: true },
    { contract: address(2), events: 2, child: true },
  ])
  expect((await project.run('verify')).code).toBe(0)
})

describe('a running indexer', () => {
  const chain = new SimulatedChain()
  const [ann, ben, token, odd, note] = [1, 2, 3, 4, 5].map(address) as [string, string, string, string, string]
  const log = (emitter: string, signature: string | null, topics: string[], data = '0x') => ({
    address: emitter,
    topics: [...(signature ? [toEventSelector(signature)] : []), ...topics],
    data,
  })
  /** Decoded, raw, misfit, overloaded and anonymous, and one name with two meanings. */
  const LOGS = [
    transferLog(token, ann, ben, 7n),
    transferLog(token, ben, ann, 1n),
    log(token, 'Transfer(address,address,uint256)', [word(ann), word(ben), word(7)]),
    log(token, 'Unknown(address)', [word(ann)]),
    log(odd, 'Transfer(address,address,uint256)', [word(ben), word(ben)], word(7)),
    log(odd, 'Transfer(address,address,uint256)', [word(ann)]),
    log(odd, 'Set(uint8,bool)', [word(7), word(1)]),
    log(odd, 'Set(int256,bool)', [word(7)], word(1)),
    log(odd, 'Set(string)', [word(7)]),
    log(note, 'Set(uint16,bool)', [word(1), word(7)].reverse()),
    log(note, null, [word(ann), word(7), word(1), word(ben)]),
  ]
  let anvil: Anvil
  let workshop: Workshop
  let factory: any
  let project: any
  let cli: any

  beforeAll(async () => {
    anvil = await startAnvil()
    closeAtEnd(() => anvil.close())
    workshop = await compileWorkshop()
    factory = await anvil.deploy(workshop.PoolFactory)
    chain.mine(LOGS)
    const common = { chain: 'evm', start_block: 1, poll_interval_ms: 50 }
    const pools = {
      address: factory.address,
      event: 'PoolCreated(uint256 indexed id, address pool)',
      parameter: 'pool',
    }
    const contracts = [
      { address: token },
      {
        address: odd,
        abi: [
          'Transfer(address indexed to, address indexed from, uint256 value)',
          'Set(uint8 indexed a, bool indexed b)',
          'Set(int256 indexed a, bool b)',
          'Set(string indexed a)',
        ],
      },
      {
        address: note,
        abi: [
          'Set(uint16 indexed a, bool indexed b)',
          'event Note(address indexed a, uint256 indexed b, bool indexed c, address indexed d) anonymous',
        ],
      },
    ]
    project = await createProject({
      sources: {
        simulated: { ...common, urls: [(await serve(chain)).url], contracts },
        anvil: { ...common, urls: [anvil.url], contracts: [{ name: 'pool', abi: 'Ping(uint256 id)', factory: pools }] },
      },
    })
    cli = await project.start()
    await project.waitForBlock('simulated', 1)
  })

  it('filters by topic exactly as the node would, in pages and on the stream', async () => {
    const queries = [0, 1, 2, 3].flatMap((at) =>
      [...new Set([word(9), ...LOGS.flatMap(({ topics }) => topics[at] ?? [])])].map((topic) => ({
        query: `source=simulated&topic${at}=${topic}`,
        indexes: LOGS.flatMap(({ topics }, index) => (topics[at] === topic ? String(index) : [])),
      })),
    )
    queries.push({ query: `topic1=${ann.toUpperCase()}&topic1=${ben}&topic2=${ben}`, indexes: ['0', '2', '4'] })
    const indexesOf = (events: any[]) => events.map(({ event_index }) => event_index)
    for (const { query, indexes } of queries) {
      expect(indexesOf((await cli.get(`/v1/events?order=asc&${query}`)).body.data), query).toEqual(indexes)
    }
    expect((await cli.get('/v1/events?topic0=Transfer')).status).toBe(400)

    const streams = await Promise.all(queries.map(({ query }) => openStream(`${cli.url}/v1/events/stream?${query}`)))
    chain.mine(LOGS)
    for (const [at, { query, indexes }] of queries.entries()) {
      await streams[at]!.waitFor(({ events }: any) => events.length >= indexes.length)
      expect(indexesOf(streams[at]!.events), query).toEqual(indexes)
    }
    for (const stream of streams) stream.disconnect()
  })

  it("follows a factory's children on Anvil through a reorg and a restart", async () => {
    const [sender] = anvil.accounts
    const pings = async () => {
      const { hash } = await anvil.rpc<any>('eth_getBlockByNumber', 'latest', false)
      await cli.waitFor(
        async () => (await project.query('select 1 from chainsink.cursors where block_id = $1', [hash])).length,
      )
      return (await cli.get('/v1/events/pool?order=asc')).body.data.map(({ args }: any) => Number(args.id))
    }
    const ping = (pool: string, id: bigint) =>
      anvil.send({
        from: sender,
        to: pool,
        data: `${toEventSelector('ping(uint256)').slice(0, 10)}${word(id).slice(2)}` as any,
      })
    await factory.send(sender, 'create', 10n)
    await factory.send(sender, 'create', 20n)
    const [kept, orphaned] = await Promise.all([10n, 20n].map((id) => factory.read('pools', id)))
    expect(await pings()).toEqual([10, 11, 20, 21])

    const code = await anvil.rpc('eth_getCode', orphaned, 'latest')
    await anvil.reorg(1)
    // The address still emits, but no factory has announced it.
    await anvil.rpc('anvil_setCode', orphaned, code)
    expect(await ping(orphaned, 22n)).toMatchObject({ logs: [{}] })
    await ping(kept, 12n)
    expect(await pings()).toEqual([10, 11, 12])

    await cli.kill()
    await ping(orphaned, 23n)
    await ping(kept, 13n)
    cli = await project.start()
    expect(await pings()).toEqual([10, 11, 12, 13])
    const view = () => project.query('select id::int from chainsink.pool_ping order by 1').catch(() => null)
    await cli.waitFor(view)
    expect((await view()).map(({ id }: any) => id)).toEqual([10, 11, 12, 13])
  })

  it('traces a transaction alike in the API, the library and the command, which needs no config', async () => {
    const [sender] = anvil.accounts
    const vault = await anvil.deploy(workshop.Vault)
    const router = await anvil.deploy(workshop.Router)
    const reason = 'no\u001b[2J\u009b\u202e\nway'
    const { transactionHash: hash } = await router.send(
      sender,
      'forward',
      vault.address,
      vault.transaction(sender, 'refuse', reason).data,
    )

    const { body } = await cli.get(`/v1/transactions/${hash.slice(2).toUpperCase()}/trace?storage=true`)
    expect(traceSchema.parse(body)).toMatchObject({ source: 'anvil', revert: { path: '0.0', reason }, storage: [] })
    const statuses = [word(1), 'nonsense', `${hash}/trace?source=simulated#`, `${hash}/trace?source=other#`].map(
      async (path) => (await cli.get(`/v1/transactions/${path}/trace`)).status,
    )
    expect(await Promise.all(statuses)).toEqual([404, 400, 404, 400])
    expect(await inspectTransaction(hash, { rpc: anvil.url, storage: true })).toEqual({ ...body, source: 'rpc' })

    const bare = await createProject({}, { embedded: true, files: { 'vault.json': JSON.stringify(vault.abi) } })
    await bare.writeFile('config.toml', 'not a config')
    const inspect = (...flags: string[]) => bare.run('inspect', hash, '--rpc', anvil.url, ...flags)
    const tree = await inspect('--abi', 'vault.json')
    const json = await inspect('--json')
    const summary = await project.run('inspect', hash, '--format', 'summary')
    expect(tree.stdout).toMatch(
      /└─ call 0x\w+ refuse\(why: .*REVERTED: no\\u001b\[2J\\u009b\\u202e\\u000away {2}◀ origin/,
    )
    expect(JSON.parse(json.stdout).revert.reason).toBe(reason)
    expect(summary.stdout).toMatch(/^0x\w+ reverted in frame 0\.0 .*2 frames, 0 events.*\n$/)
    for (const { stdout } of [tree, json, summary]) expect(stdout.replaceAll('\n', '')).not.toMatch(/[\p{Cc}\p{Cf}]/u)
  })
})
