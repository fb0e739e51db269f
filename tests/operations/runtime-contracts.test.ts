import { beforeAll, describe, expect, it } from 'vitest'
import { CHAINS, sourceConfig, startNetwork } from '#devnet'
import { type AdminClient, adminClient, createKey, runJob } from '../support/admin.ts'
import { closeAtEnd } from '../support/cleanup.ts'
import { expectIndexed } from '../support/oracle.ts'
import { createProject, type Project, type RunningCli } from '../support/project.ts'
import { until } from '../support/until.ts'

/** On every family, `alpha` is in the config and `beta` is added at run time. */
describe('contracts added at run time', { sequential: true }, () => {
  const lanes: { chain: string; network: any; from: number; to: number; id: number }[] = []
  const sources: Record<string, object> = {}
  let project: Project
  let cli: RunningCli
  let admin: AdminClient
  let key: string

  const mine = () => lanes.map(({ network }) => network.mine(4, 2))
  const add = (lane: (typeof lanes)[0], more = {}) =>
    admin('POST', '/contracts', { source: lane.chain, ...lane.network.contracts[1], ...more })
  async function expectAll() {
    for (const { chain, network, from, to } of lanes) {
      await expectIndexed(
        project,
        chain,
        network,
        ({ token, block }) => token === network.tokens[0] || (block >= from && block <= to),
      )
    }
  }
  const settled = () =>
    until(async () => (await project.query('select from chainsink._cursors where patch_from is not null')).length === 0)

  beforeAll(async () => {
    for (const chain of CHAINS) {
      const network = await startNetwork(chain)
      closeAtEnd(() => network.close())
      network.mine(30, 2)
      lanes.push({ chain, network, from: Infinity, to: Infinity, id: 0 })
      sources[chain] = { ...sourceConfig(network), poll_interval_ms: 150, contracts: [network.contracts[0]] }
    }
    project = await createProject({ sources }, { files: { 'secret.json': '["event Secret()"]' } })
    cli = await project.start()
    key = await createKey(project, '--admin')
    admin = await adminClient(project, cli, key)
    await expectAll()
  })

  it('refuses what would not index, and never reads a file', async () => {
    const [evm, soroban, , concordium, antelope] = lanes as any[]
    const refusals: [any, object, number, string][] = [
      ...[evm, soroban, concordium, antelope].map((lane): any => [
        lane,
        { abi: `${project.dir}/secret.json` },
        400,
        'cannot read files',
      ]),
      [evm, { source: 'nowhere' }, 400, '"source" must be one of'],
      [evm, { address: '0x12' }, 400, 'not an EVM address'],
      [evm, { standrad: 'erc20' }, 400, '"standrad" is unknown'],
      [evm, { name: 'a\u0000b' }, 400, 'NUL'],
      [soroban, { start_block: 0 }, 400, `at least ${soroban.network.firstBlock}`],
      [evm, { name: 'Alpha' }, 409, 'the name "alpha"'],
      [evm, { address: evm.network.tokens[0] }, 409, 'the address'],
      [
        evm,
        { abi: 'token.json', files: { 'token.json': ['event Sent()'] }, events: 'Snet' },
        400,
        'Known events: Sent',
      ],
    ]
    for (const [lane, given, status, message] of refusals) {
      expect(await add(lane, given)).toMatchObject({
        status,
        body: { error: { message: expect.stringContaining(message) } },
      })
    }
    expect((await admin('GET', '/contracts')).body.data).toEqual([])
    expect((await admin('DELETE', '/contracts/1')).status).toBe(404)
  })

  it('backfills from the start block and no earlier, and follows on', async () => {
    for (const lane of lanes) {
      lane.from = lane.network.transfers()[20].block
      const { status, body } = await add(lane, { start_block: lane.from })
      expect([status, body]).toMatchObject([201, { source: lane.chain, start_block: lane.from, end_block: null }])
      lane.id = body.id
    }
    expect((await add(lanes[0]!)).status).toBe(409)
    mine()
    await expectAll()
    expect((await cli.get('/v1/events/beta?source=evm')).body.total).toBe(24)
  })

  it('keeps the rows of a removed one, and adds no more', async () => {
    for (const lane of lanes) {
      lane.to = (await admin('DELETE', `/contracts/${lane.id}`)).body.end_block
      expect(lane.to).toBeGreaterThanOrEqual(lane.network.transfers().at(-1).block)
    }
    mine()
    lanes[0]!.network.reorg(6)
    await expectAll()
  })

  it('gives the same rows after a restart with a bump, a rescan and a verify', async () => {
    await settled()
    await cli.stop()
    project.writeConfig({ app_version: '2', sources })
    cli = await project.start()
    admin = await adminClient(project, cli, key)
    await until(async () => (await cli.get('/v1/status')).body.app_version === '2')
    await expectAll()
    const { network, from } = lanes[0]!
    const early = network.contentRequests.filter((asked: any) => asked.from < from)
    expect(early.flatMap(({ contracts }: any) => contracts)).not.toContain(network.tokens[1])

    expect(await runJob(admin, '/verify', {})).toMatchObject({ ok: true })
    await runJob(admin, '/rescan', { source: 'evm', from: network.firstBlock, to: network.head })
    await expectAll()
  })

  it('resumes one with no gap, and purges another, through a process that only serves', async () => {
    admin = await adminClient(project, await project.start('--role', 'api'), key)
    for (const [at, lane] of lanes.entries()) {
      if (at % 2 === 0) expect((await add(lane)).body).toMatchObject({ id: lane.id, start_block: lane.from })
      else expect((await admin('DELETE', `/contracts/${lane.id}?purge=true`)).status).toBe(200)
      lane.to = at % 2 === 0 ? Infinity : -1
    }
    await expectAll()
    expect((await admin('GET', '/contracts')).body.data).toHaveLength(3)
  })

  it('lets the config take one over, but not contradict it', async () => {
    const [lane] = lanes as [(typeof lanes)[0]]
    const [alpha, beta] = lane.network.contracts
    const write = (contract: object) =>
      project.writeConfig({
        app_version: '2',
        sources: { ...sources, evm: { ...sources.evm, contracts: [alpha, contract] } },
      })
    write({ ...beta, name: 'gamma' })
    expect(await project.run('init')).toMatchObject({ code: 2, stderr: expect.stringContaining('run-time contract 1') })
    write(beta)
    expect((await project.run('init')).code).toBe(0)
    lane.from = 0
    await expectAll()
  })
})
