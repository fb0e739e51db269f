import { isDeepStrictEqual } from 'node:util'
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { type SimulatedNetwork, sourceConfig } from '#devnet'
import { EvmNode, RpcFailure, SimulatedChain, transferLog, word } from '#devnet/evm'
import { adminClient, runJob } from '../support/admin.ts'
import { minedNetwork } from '../support/networks.ts'
import { expectIndexed } from '../support/oracle.ts'
import { createProject, type Project } from '../support/project.ts'
import { openStream } from '../support/sse.ts'
import { until } from '../support/until.ts'

/** Sums what each token moved, times a factor. It fails in the block that `failsAt` names. */
const handlers = (factor: number, failsAt = 0) => `import { defineHandlers } from 'chainsink'
export default defineHandlers({ tables: { moved: { key: ['token'], columns: { token: 'text', total: 'numeric' } } } })
  .on({}, async ({ contract: token, args, block_number }, db) => {
    if (block_number === ${failsAt}) throw new Error('not this block')
    const before = (await db.moved.get({ token }))?.total ?? 0n
    await db.moved.set({ token, total: before + BigInt(args.value) * ${factor}n })
  })`

const files = {
  'one.mjs': handlers(1),
  'two.mjs': handlers(2),
  'three.mjs': handlers(3),
  'failing.mjs': handlers(1, 12),
}

async function scene(names: string[]) {
  const networks: Record<string, SimulatedNetwork> = {}
  for (const name of names) networks[name] = await minedNetwork('evm', 30, 2)
  const project = await createProject({}, { files })
  const source = (name: string, extra = {}) => ({ ...sourceConfig(networks[name]!), poll_interval_ms: 100, ...extra })
  const configure = (app_version: string, file: string, sources = {}, extra = {}) =>
    project.writeConfig({
      app_version,
      handlers: file,
      sources: { ...Object.fromEntries(names.map((name) => [name, source(name)])), ...sources },
      ...extra,
    })
  const run = async (...args: string[]) => {
    const result = await project.run(...args)
    expect(result.code, result.stdout + result.stderr).toBe(0)
    return result
  }
  /** Waits until a version's table, by default the one that is served, has the chain's sums. */
  async function expectMoved(name: string, factor: bigint, table = 'moved') {
    const expected: Record<string, string> = {}
    for (const { token, amount } of networks[name]!.transfers())
      expected[token] = String(BigInt(expected[token] ?? 0) + amount * factor)
    const sql = `select json_object_agg(token, total::text) as totals from chainsink.${table} where source = $1`
    let totals: unknown
    const agrees = async () => {
      totals = (await project.query(sql, [name]))[0].totals
      return isDeepStrictEqual(totals, expected)
    }
    await until(agrees, { what: () => `${JSON.stringify(totals)} to be ${JSON.stringify(expected)}` })
  }
  return { networks, project, source, configure, run, expectMoved }
}

/** How many times the schema holds a source's events, in whichever tables. */
async function copies(project: Project, source: string) {
  const tables = await project.query(`select relname from pg_class where relname ~ '^_v\\d+_event_rows$'`)
  const held = tables.map(({ relname }) => `(select from chainsink.${relname} where source = $1 limit 1)`)
  return (await project.query(held.join(' union all '), [source])).length
}

const active = async (project: Project) =>
  (await project.query(`select app_version from chainsink.versions where status = 'active'`))[0].app_version

describe('versions that share rows', () => {
  let it: Awaited<ReturnType<typeof scene>>
  const plan = async (...flags: string[]) => JSON.parse((await it.run('versions', 'plan', '--json', ...flags)).stdout)
  const expectChain = async (factor: bigint) => {
    for (const [name, network] of Object.entries(it.networks)) {
      await expectIndexed(it.project, name, network)
      await it.expectMoved(name, factor)
    }
  }

  beforeAll(async () => {
    it = await scene(['a', 'b'])
    it.configure('1', 'one.mjs')
    await it.run('start', '--once')
  })

  test('each keep their own tables right through reorgs, a rescan, the switch and a rollback', async () => {
    const { project, networks, configure, expectMoved } = it
    configure('2', 'two.mjs', {}, { auto_activate: false })
    const cli = await project.start()
    const planned = cli.logs.filter(({ msg, source }) => msg.startsWith('plan: ') && source)
    expect(planned).toMatchObject(['a', 'b'].map((source) => ({ source, rows: 'reuse', shared_with: '1' })))
    const admin = await adminClient(project, cli)
    const stream = await openStream(`${cli.url}/v1/events/stream?source=a&from_block=0`)
    await expectMoved('a', 2n, '_v2_user_moved')

    networks.a!.reorg!(4)
    networks.a!.mine(2, 2)
    await expectChain(1n)
    await expectMoved('a', 2n, '_v2_user_moved')

    await project.query(`update chainsink._v1_event_rows set meta = '{"damaged": 1}' where block_number = 3`)
    await project.query('update chainsink._v2_user_moved set total = 0')
    for (const source of ['a', 'b']) {
      const rescanned = await runJob(admin, '/rescan', { source, from: 3, to: 3, app_version: '2' })
      expect(rescanned.changed).toBe(true)
      await expectMoved(source, 2n, '_v2_user_moved')
    }
    const diff = JSON.parse((await it.run('versions', 'diff', '1', '2', '--json')).stdout)
    expect(diff).toMatchObject({ groups: [], tables: ['a', 'b'].map((source) => ({ source, table: 'moved' })) })

    await it.run('versions', 'activate', '2')
    // The retired version has made its table from blocks that are replaced while it stands still.
    networks.a!.reorg!(3)
    networks.a!.mine(2, 2)
    await expectChain(2n)
    await it.run('versions', 'activate', '1')
    await expectChain(1n)
    networks.a!.reorg!(2)
    networks.a!.mine(1, 2)
    await expectChain(1n)
    await it.run('versions', 'activate', '2')

    const held = () => stream.events.map((event) => [event.block_number, event.tx_hash])
    const chain = networks.a!.transfers().map(({ block, txHash }) => [block, txHash])
    await until(() => isDeepStrictEqual(held(), chain))
    expect([await copies(project, 'a'), await copies(project, 'b')]).toEqual([1, 1])
    expect(await cli.stop()).toBe(0)
  })

  test('rebuild only the source that changed, as the plan says without writing', async () => {
    const { project, networks, configure, source, run } = it
    const reasons = ({ sources }) => sources.map(({ reason }) => reason)
    expect(await plan()).toMatchObject({ bumped: false, sources: Array(2).fill({ reason: 'only_app_version' }) })

    const [first, ...others] = networks.b!.contracts
    configure('3', 'two.mjs', { b: source('b', { contracts: [{ ...first, name: 'renamed' }, ...others] }) })
    const newestWrite =
      'select max(xmin::text::bigint) from (select xmin from chainsink._versions union all select xmin from chainsink._admin_log) rows'
    const before = await project.query(newestWrite)
    const { sources, bytes } = await plan()
    expect(sources).toMatchObject([
      { source: 'a', rows: 'reuse', shared_with: '2', tables: 'copy', events: networks.a!.transfers().length },
      { source: 'b', rows: 'rebuild', reason: 'settings', tables: 'rebuild', fetch: [] },
    ])
    expect(bytes).toBe(sources[0].bytes + sources[1].bytes)
    expect(sources[1].bytes).toBeGreaterThan(sources[0].bytes)
    expect(reasons(await plan('--rebuild'))).toEqual(['asked', 'asked'])
    expect(await project.query(newestWrite)).toEqual(before)

    networks.a!.mine(3, 2)
    await run('start', '--once')
    expect(await active(project)).toBe('3')
    await expectChain(2n)
    expect([await copies(project, 'a'), await copies(project, 'b')]).toEqual([1, 2])
    const typed = await project.query(
      'select from chainsink.renamed_transfer union all select from chainsink.alpha_transfer',
    )
    const ofFirstToken = (network) => network.transfers().filter(({ token }) => token === network.tokens[0])
    expect(typed).toHaveLength(Object.values(networks).flatMap(ofFirstToken).length)

    // The rows of two stores still come in order from their indexes.
    const newest = await project.query(
      'set enable_seqscan = off; set enable_sort = off; explain select * from chainsink.events order by block_number desc limit 1',
    )
    expect(JSON.stringify(newest)).toContain('Merge Append')
  })

  test('outlive each other, in a snapshot too, and leave nothing behind', async () => {
    const { project, networks, configure, run } = it
    await run('versions', 'drop', '1')
    expect(await copies(project, 'b')).toBe(2)
    await run('versions', 'drop', '2')
    expect([await copies(project, 'a'), await copies(project, 'b')]).toEqual([1, 1])
    expect(await project.query('select app_version from chainsink.versions')).toEqual([{ app_version: '3' }])

    await run('snapshot', 'shared.snapshot')
    await project.query('drop schema chainsink cascade')
    await run('restore', 'shared.snapshot')
    networks.a!.reorg!(2)
    networks.a!.mine(2, 2)
    await run('start', '--once')
    await expectChain(2n)

    configure('4', 'three.mjs')
    await run('start', '--once', '--rebuild')
    await run('versions', 'drop', '3')
    await expectChain(3n)
    expect(await project.query(`select relname from pg_class where relname ~ '^_v[123]_'`)).toEqual([])
  })
})

test('a version whose handler has stopped a source is replaced, and one whose handler fails holds nothing up', async () => {
  const { project, networks, configure, run, expectMoved } = await scene(['a'])
  configure('1', 'one.mjs', { a: { ...sourceConfig(networks.a!), poll_interval_ms: 100 } })
  await run('start', '--once')

  configure('2', 'failing.mjs')
  const cli = await project.start()
  await until(async () => (await cli.get('/v1/status')).body.backfilling[0].blocked?.includes('2 dead letters'))
  networks.a!.mine(2, 2)
  await expectMoved('a', 1n)
  expect(await project.query('select from chainsink.dead_letters')).toEqual([])
  await project.waitForBlock('a', networks.a!.head, '2')
  await run('pause', 'a')
  await until(
    async () => (await project.query(`select from chainsink._progress where state <> 'stopped'`)).length === 0,
  )
  await run('versions', 'activate', '2')
  await run('resume', 'a')
  expect((await cli.get('/v1/status')).body.sources[0].dead_letters).toBe(2)
  await run('dead-letters', 'resolve', '--all')
  expect((await cli.get('/v1/status')).body.sources[0].dead_letters).toBe(0)
  await cli.stop()

  project.writeFile('later.mjs', handlers(1, networks.a!.head + 2))
  configure('3', 'later.mjs', {}, { on_handler_error: 'stop' })
  networks.a!.mine(5, 2)
  expect((await project.run('start', '--once')).stderr).toContain('not this block')
  expect(await active(project)).toBe('3')

  configure('4', 'two.mjs', {}, { on_handler_error: 'stop', auto_activate: false })
  expect((await run('start', '--once')).stderr).toContain('goes no further until the switch')
  await run('versions', 'activate', '4')
  await expectMoved('a', 2n)
  await expectIndexed(project, 'a', networks.a!)
  expect(await project.query('select from chainsink.dead_letters')).toEqual([])
  expect(await copies(project, 'a')).toBe(1)

  await project.query('update chainsink._cursors set decoder_revision = null')
  configure('5', 'three.mjs')
  expect((await run('versions', 'plan')).stdout).toContain('because another release decoded its rows')
})

test('a contract added to the config reaches only its own version, and a run-time one reaches all', async () => {
  const { project, networks, source, configure, run, expectMoved } = await scene(['a'])
  const network = networks.a!
  const [first, second] = network.contracts
  const onlyFirst = { a: source('a', { contracts: [first] }) }
  const ofFirst = ({ token }) => token === network.tokens[0]
  configure('1', 'one.mjs', onlyFirst)
  await run('start', '--once')
  configure('2', 'two.mjs', onlyFirst)
  await run('start', '--once')
  configure('2', 'two.mjs')
  await run('start', '--once')
  await expectMoved('a', 2n)

  configure('1', 'one.mjs', onlyFirst)
  await run('start', '--once')
  expect(await active(project)).toBe('1')
  await expectIndexed(project, 'a', network, ofFirst)
  expect(await project.query('select token from chainsink.moved')).toEqual([{ token: network.tokens[0] }])
  await run('versions', 'drop', '2')
  expect(await copies(project, 'a')).toBe(1)

  configure('3', 'three.mjs', onlyFirst, { auto_activate: false })
  const cli = await project.start()
  const admin = await adminClient(project, cli)
  expect((await admin('POST', '/contracts', { source: 'a', start_block: network.firstBlock, ...second })).status).toBe(
    201,
  )
  await expectMoved('a', 1n)
  await run('versions', 'activate', '3')
  await expectMoved('a', 3n)
  await expectIndexed(project, 'a', network)
  expect(await project.query('select from chainsink.beta_transfer')).not.toHaveLength(0)
  expect(await copies(project, 'a')).toBe(1)
  const described = `select col_description('chainsink.events'::regclass, 2) as text`
  expect(await project.query(described)).toEqual([{ text: 'The block, ledger or height.' }])
})

test('--start-block leaves the served rows alone unless it is for the active version', async () => {
  const { project, networks, configure, run, expectMoved } = await scene(['a'])
  const written = 'select xmin::text from chainsink._v2_event_rows where block_number = 20 limit 1'
  configure('1', 'one.mjs')
  await run('start', '--once')
  configure('2', 'two.mjs')
  await run('start', '--once', '--start-block', '10')
  expect(await copies(project, 'a')).toBe(2)

  configure('3', 'three.mjs')
  await run('start', '--once')
  await run('start', '--once', '--start-block', '10')
  await expectMoved('a', 3n)

  // Version 2 began the rows that it now leaves to version 3, so it needs further tables.
  const before = await project.query(written)
  configure('2', 'two.mjs', {}, { auto_activate: false })
  await run('start', '--once', '--start-block', '15')
  await expectMoved('a', 2n, '_v2_user_moved')
  expect(await project.query(written)).toEqual(before)
  expect(await copies(project, 'a')).toBe(3)
  await run('versions', 'drop', '2')
  expect(await copies(project, 'a')).toBe(2)
  await expectIndexed(project, 'a', networks.a!)
})

test('a bump copies the tables that it does not change, and retention drops the version that began the rows', async () => {
  const { project, networks, configure, run, expectMoved } = await scene(['a'])
  const table = (name: string, type: string) => ({ name, columns: [{ name: 'amount', type, path: 'args.value' }] })
  const marked = async (sql: string) => (await project.query(`select from chainsink.${sql} = -1`)).length
  const amounts = async (name: string) =>
    (await project.query(`select amount from chainsink.${name} order by block_number, event_index`)).map(
      ({ amount }) => amount,
    )
  configure('1', 'one.mjs', {}, { tables: [table('kept', 'numeric'), table('changed', 'numeric')] })
  await run('start', '--once')
  // No handler makes these rows, so they show what was copied.
  await project.query(`insert into chainsink._v1_user_moved values ('a', 1, 'mark', -1)`)
  await project.query('update chainsink._v1_user_kept set amount = -1 where block_number = 3')

  const tables = [table('kept', 'numeric'), table('changed', 'text')]
  configure('2', 'one.mjs', {}, { tables })
  const planned = (await run('versions', 'plan')).stdout
  await run('start', '--once')
  expect([await marked('moved where total'), await marked('kept where amount')]).toEqual([1, 2])
  expect(planned).toContain('Copy your tables that did not change, and rebuild the others')

  configure('3', 'three.mjs', {}, { tables, retention: { retired_versions: '1s' } })
  const cli = await project.start()
  await until(async () => (await project.query('select from chainsink.versions')).length === 1)
  networks.a!.reorg!(2)
  networks.a!.mine(2, 2)
  await expectMoved('a', 3n)
  await expectIndexed(project, 'a', networks.a!)
  const transfers = networks.a!.transfers()
  expect(await amounts('changed')).toEqual(transfers.map(({ amount }) => String(amount)))
  expect(await amounts('kept')).toEqual(transfers.map(({ block, amount }) => String(block === 3 ? -1 : amount)))
  expect(await copies(project, 'a')).toBe(1)
  expect(await cli.stop()).toBe(0)
})

test('a version keeps its dead letters when the rows that it once shared are dropped', async () => {
  const { project, source, configure, run } = await scene(['a'])
  configure('1', 'failing.mjs')
  await run('start', '--once')
  configure('2', 'two.mjs')
  await run('start', '--once')
  configure('1', 'failing.mjs', { a: source('a', { end_block: 1000 }) })
  await run('start', '--once')
  await run('versions', 'drop', '2')
  expect(await project.query('select stage from chainsink.dead_letters')).toEqual(Array(2).fill({ stage: 'handler' }))
})

test('a bump with --once has the active version undo a reorg that its own handlers cannot read past', async () => {
  const token = `0x${'7'.repeat(40)}`
  const chain = new SimulatedChain(1)
  chain.contracts.set(token, { createdAt: 0, call: () => word(1n) })
  const mine = (blocks: number) => {
    for (let left = blocks; left > 0; left--) chain.mine([transferLog(token, null, token, 1n)])
  }
  let orphan = 'none yet'
  const node = await EvmNode.start(chain, {
    intercept({ method, params }, answer) {
      if (method === 'eth_call' && JSON.stringify(params).includes(orphan))
        throw new RpcFailure(-32000, 'header not found')
      return answer()
    },
  })
  onTestFinished(() => node.close())
  mine(10)
  const reading = `import { defineHandlers, evmCall } from 'chainsink'
    const supply = evmCall({ address: '${token}', abi: ['function totalSupply() view returns (uint256)'], functionName: 'totalSupply' })
    export default defineHandlers({ tables: { seen: { columns: { hash: 'text', supply: 'numeric' } } } })
      .on({}, async (event, db, chain) => db.seen.insert({ hash: event.block_hash, supply: await chain.read(supply) }))`
  const sources = {
    a: { chain: 'evm', urls: [node.url], start_block: 1, contracts: [{ address: token, standard: 'erc20' }] },
  }
  const project = await createProject({ sources }, { files: { 'reading.mjs': reading } })
  expect(await project.run('start', '--once')).toMatchObject({ code: 0 })

  orphan = chain.block(10)!.hash
  chain.rewind(1)
  mine(2)
  project.writeConfig({ app_version: '2', handlers: 'reading.mjs', sources })
  expect(await project.run('start', '--once')).toMatchObject({ code: 0 })
  expect(await project.query('select hash from chainsink.seen where block_number >= 10 order by block_number')).toEqual(
    [10, 11].map((number) => ({ hash: chain.block(number)!.hash })),
  )
})

test('a version that trails one which is still being built is not switched to before the head', async () => {
  const { project, networks, source, configure, run, expectMoved } = await scene(['a', 'b'])
  project.writeConfig({ app_version: '1', sources: { a: source('a') } })
  await run('start', '--once')
  project.writeFile(
    'waiting.mjs',
    `import { defineHandlers, effect } from 'chainsink'
     const away = effect('away', () => { throw new Error('away') })
     export default defineHandlers({ tables: {} }).on({ source: 'b' }, async (event, db, chain) => {
       if (event.block_number > ${networks.b!.head}) await chain.read(away())
     })`,
  )
  configure('2', 'waiting.mjs', {}, { auto_activate: false })
  await run('start', '--once')
  networks.b!.mine(3, 2)
  const second = await project.start()
  await second.waitFor(() => second.logs.some(({ msg }) => msg === 'source failed; trying again'))

  configure('3', 'three.mjs')
  const third = await project.start()
  const live = `select from chainsink._progress where version_id = 3 and state = 'live'`
  await until(async () => (await project.query(live)).length === 2)
  await second.stop()
  await until(async () => (await active(project)) === '3')
  await expectMoved('b', 3n)
  await third.stop()
  const steps = third.logs.filter(
    ({ msg, source }) => msg === 'switched version' || (msg === 'caught up' && source === 'b'),
  )
  expect(steps.map(({ msg }) => msg)).toEqual(['caught up', 'switched version'])
})
