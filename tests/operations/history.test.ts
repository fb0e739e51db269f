import { execFile } from 'node:child_process'
import { readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { parse } from 'smol-toml'
import { toEventSelector } from 'viem/utils'
import { describe, expect, it } from 'vitest'
import { sourceConfig } from '#devnet'
import { EvmNode, type PortalOptions, SimulatedChain, SimulatedPortal, transferLog, word } from '#devnet/evm'
import { adminClient, runJob } from '../support/admin.ts'
import { closeAtEnd } from '../support/cleanup.ts'
import { minedNetwork } from '../support/networks.ts'
import { describeWith } from '../support/optional.ts'
import { expectIndexed } from '../support/oracle.ts'
import { BIN } from '../support/paths.ts'
import { createProject } from '../support/project.ts'
import { until } from '../support/until.ts'

const KEY = 'k3y-of-the-portal'
const PUBLIC_PORTAL = 'https://portal.sqd.dev/datasets/ethereum-mainnet'

async function setUp(blocks: number, options: PortalOptions = {}) {
  const network = await minedNetwork('evm', blocks, 1)
  const { chain } = network.endpoints[0]
  const portal = await SimulatedPortal.start(chain, options)
  closeAtEnd(() => portal.close())
  const history = { service: 'portal', url: portal.url, requests_per_second: 0 }
  return { network, chain, portal, history, source: sourceConfig(network) }
}

async function emptyFolder() {
  const project = await createProject({})
  const file = join(project.dir, 'config.toml')
  rmSync(file)
  const sources = () => parse(readFileSync(file, 'utf8')).sources as any
  return { project, sources, env: { DATABASE_URL: project.database!.url } }
}

describe.concurrent('a source with history', () => {
  it('is backfilled past a pruned node, and then bumped, verified, rescanned and taken off it', async () => {
    const { network, portal, history, source } = await setUp(400)
    const [alpha, beta] = source.contracts
    network.prune(200)
    const project = await createProject({ sources: { evm: { ...source, history, contracts: [alpha] } } })
    const run = async (...args: string[]) => {
      const result = await project.run(...args)
      expect(result.code, result.stdout + result.stderr).toBe(0)
      return result
    }
    expect((await run('check')).stdout).toMatch(
      /which the history service gives.*has blocks 0 to 384.*node alone cannot.*With history it takes under a minute/s,
    )
    await run('start', '--once')

    // The archive has the first contract, so only the second is asked for.
    portal.queries.length = 0
    project.writeConfig({ app_version: '2', sources: { evm: { ...source, history } } })
    await run('start', '--once')
    await expectIndexed(project, 'evm', network)
    const asked = portal.queries.flatMap(({ logs }) => logs.flatMap(({ address }) => [...address!]))
    expect(new Set(asked)).toEqual(new Set([beta.address]))

    // The node is the judge of every block that it has.
    portal.options.alterLogs = ({ number, logs }) => (number < 200 ? logs : [])
    await run('verify')
    await run('rescan', '--source', 'evm', '--from', '150', '--to', '250')

    const { requests } = portal
    network.mine(50, 1)
    project.writeConfig({ app_version: '2', sources: { evm: source } })
    await run('start', '--once')
    await expectIndexed(project, 'evm', network)
    expect(portal.requests).toBe(requests)
  })

  it('gets it from the environment with no bump, waits out its outage, and tells of it without its key', async () => {
    let isDown = true
    const intercept = ({ headers }) => (isDown ? { status: 403, body: `Bad key ${headers['x-api-key']}` } : undefined)
    const { network, portal, source } = await setUp(20, { intercept })
    const project = await createProject({ sources: { evm: source } })
    expect((await project.run('start', '--once')).code).toBe(0)

    network.mine(300, 1)
    network.prune(200)
    const env = {
      INDEXER_SOURCES__EVM__HISTORY__SERVICE: 'Portal',
      INDEXER_SOURCES__EVM__HISTORY__URL: portal.url,
      INDEXER_SOURCES__EVM__HISTORY__HEADERS: JSON.stringify({ 'x-api-key': KEY }),
    }
    const cli = await project.start({ env })
    const status = async () => (await cli.get('/v1/status')).text
    await until(async () => /node lacks block \d+, and the history service failed.*Bad key/.test(await status()))
    isDown = false
    await project.waitForBlock('evm', network.head)
    await expectIndexed(project, 'evm', network)
    const metrics = (await cli.get('/metrics')).text
    expect(metrics).toMatch(/history_blocks_total{source="evm"} 284\n/)
    expect(metrics).toMatch(/history_problems_total{source="evm",problem="failed"} [1-9]/)
    const stored = JSON.stringify(
      await project.query(
        'select to_json(v) as v, to_json(c) as c, to_json(p) as p from chainsink._versions v, chainsink._cursors c, chainsink._progress p',
      ),
    )
    expect(cli.stdout + cli.stderr + (await status()) + stored).not.toContain(KEY)
    expect(stored).not.toContain('/datasets/')
    await project.close()
  })

  it('gives the children, registered addresses and run-time contracts that the node has pruned', async () => {
    const [factory, child, registered, added] = ['a', 'b', 'c', 'd'].map((digit) => `0x${digit.repeat(40)}`)
    const chain = new SimulatedChain()
    chain.mine([{ address: factory, topics: [toEventSelector('Created(address)'), word(child)], data: '0x' }])
    while (chain.head < 100) chain.mine([child, registered, added].map((at) => transferLog(at, factory, child, 1n)))
    chain.oldest = 60
    const [node, portal] = [await EvmNode.start(chain), await SimulatedPortal.start(chain)]
    closeAtEnd(() => Promise.all([node.close(), portal.close()]))
    const made = { address: factory, event: 'event Created(address indexed child)', parameter: 'child', start_block: 1 }
    const contracts = [
      { name: 'child', standard: 'erc20', factory: made },
      { name: 'found', standard: 'erc20', registered: true },
    ]
    const history = { service: 'portal', url: portal.url, requests_per_second: 0 }
    const handlers = `import { defineHandlers } from 'chainsink'
      export default defineHandlers({ tables: {} })
        .register('found', { contract: 'child' }, (event) => (event.block_number >= 10 ? '${registered}' : null))`
    const project = await createProject(
      {
        handlers: 'handlers.ts',
        sources: { evm: { chain: 'evm', urls: [node.url], start_block: 1, history, contracts } },
      },
      { files: { 'handlers.ts': handlers } },
    )
    const cli = await project.start()
    await project.waitForBlock('evm', 100)
    const admin = await adminClient(project, cli)
    const entry = { source: 'evm', name: 'added', address: added, standard: 'erc20', start_block: 20 }
    expect((await admin('POST', '/contracts', entry)).status).toBe(201)
    const counts = async () =>
      (await project.query('select count(*)::int as n from chainsink.transfers group by token order by token')).map(
        ({ n }) => n,
      )
    const isStuck = () => cli.logs.some((line) => /cannot be found/.test(JSON.stringify(line)))
    const isSettled = async () =>
      (await project.query('select from chainsink._cursors where patch_from is null')).length
    await until(async () => isStuck() || ((await counts()).length === 3 && (await isSettled())))
    expect([isStuck(), await counts()]).toEqual([false, [99, 91, 81]])
    expect(await runJob(admin, '/verify', {})).toMatchObject({ ok: true })
    await project.close()
  })

  it('is shared out among workers, of which one is lied to', async () => {
    const { network, chain, portal, history, source } = await setUp(900)
    const liar = await SimulatedPortal.start(chain, { alterLogs: () => [] })
    closeAtEnd(() => liar.close())
    const project = await createProject({ sources: { evm: { ...source, history } } })
    const [, misled] = await Promise.all([
      project.start('--role', 'worker'),
      project.start('--role', 'worker', { env: { INDEXER_SOURCES__EVM__HISTORY__URL: liar.url } }),
    ])
    const ready = `select from chainsink._processes where role = 'worker' and offers <> '{}'`
    await until(async () => (await project.query(ready)).length === 2)
    portal.behaviour = { latencyMs: 100 }
    await project.start('--role', 'indexer')
    await project.waitForBlock('evm', network.head)
    await expectIndexed(project, 'evm', network)
    expect(portal.queries.length).toBeGreaterThan(0)
    expect(misled.logs.filter(({ msg }) => /history service disagrees/.test(msg))).toHaveLength(1)
    await project.close()
  })
})

describe.concurrent('init and add', () => {
  it('offer history with an estimate, and write it only when told to', async () => {
    const { network, portal, source } = await setUp(100)
    const { project, sources, env } = await emptyFolder()
    const [address] = network.tokens
    const run = (...args: string[]) => project.run(...args, { env })
    const offered = await run('init', '--network', 'ethereum', '--address', address, '--url', source.urls[0])
    expect(offered.stdout).toMatch(/Fetching 84 final blocks from the node alone takes .*"portal", a quiet contract/)
    expect(offered.stdout).toContain(`run: chainsink add ethereum ${address} --history ${PUBLIC_PORTAL}`)
    expect(sources().ethereum.history).toBeUndefined()

    const added = await run('add', 'ethereum', address, '--history', portal.url)
    expect(added.stdout).toMatch(/now reads final blocks by way of.*With history it takes under a minute/s)
    expect(sources().ethereum.history).toEqual({ service: 'portal', url: portal.url })
  })

  describeWith(process.platform === 'linux', "util-linux's script")('on a terminal', () => {
    it('ask whether to use it when the node alone will not do', async () => {
      const { network, source } = await setUp(100)
      network.prune(50)
      const { project, sources, env } = await emptyFolder()
      const flags = `--network ethereum --address ${network.tokens[0]} --url ${source.urls[0]} --start-block 1`
      const command = `'${process.execPath}' '${BIN}' init ${flags}`
      const options = { cwd: project.dir, env: { ...process.env, ...env } }
      const session = promisify(execFile)('script', ['-qec', command, '/dev/null'], options)
      closeAtEnd(async () => void session.child.kill())
      session.child.stdin!.write('y\n')
      expect((await session).stdout).toMatch(/node alone cannot give the 84 final blocks.*\[y\/N\]/s)
      expect(sources().ethereum.history).toEqual({ service: 'portal', url: PUBLIC_PORTAL })
    })
  })
})
