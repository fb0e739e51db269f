// The released commit indexes, serves and takes a snapshot. Today's code then takes over all that it left.
import { join } from 'node:path'
import { beforeAll, expect, it } from 'vitest'
import { sourceConfig } from '#devnet'
import { consume, SECRET, startReceiver } from '../../packages/delivery/src/test/receiver.ts'
import { adminClient, createKey } from '../support/admin.ts'
import { minedNetwork } from '../support/networks.ts'
import { expectedState, expectIndexed, storedState } from '../support/oracle.ts'
import { ROOT } from '../support/paths.ts'
import { createProject, type Project, type RunningCli } from '../support/project.ts'
import { openStream } from '../support/sse.ts'
import { until } from '../support/until.ts'
import { describeWithRelease, RELEASE } from './release.ts'

const RELEASED_CHAINS = ['evm', 'soroban', 'near', 'concordium', 'antelope'] as const
const HANDLERS = `import { defineHandlers } from 'chainsink'
export default defineHandlers({ tables: { received: { key: ['holder'], columns: { holder: 'text', total: 'numeric' } } } })
  .on({ source: 'evm', contract: 'alpha', event: 'Transfer' }, async ({ args, block_number }, db) => {
    if (block_number === 3) throw new Error('a dead letter to keep')
    const row = await db.received.get({ holder: args.to })
    await db.received.set({ holder: args.to, total: (row?.total ?? 0n) + BigInt(args.value) })
  })`
const PAGED = [
  '/v1/events?limit=3',
  '/v1/transfers?limit=3&order=asc',
  '/v1/views/balances?limit=3',
  '/v1/transactions?limit=3',
  '/v1/views/alpha_transfer?limit=3',
]
/** These tell how things stand at this moment. */
const LIVE_VIEWS = ['sync_status']

/** The columns of every public view. */
function publicViews(project: Project) {
  return project.query(
    `select table_name as name, string_agg(quote_ident(column_name), ', ' order by column_name) as columns
     from information_schema.columns where table_schema = 'chainsink' and not table_name ^@ '_' and table_name <> all($1)
     group by 1 order by 1`,
    [LIVE_VIEWS],
  )
}

async function rowsOf(project: Project, views: { name: string; columns: string }[]) {
  const rows: Record<string, string[]> = {}
  for (const { name, columns } of views) {
    const found = await project.query(`select row(${columns})::text as row from chainsink.${name}`)
    rows[name] = found.map(({ row }) => row).sort()
  }
  return rows
}

describeWithRelease('what the released commit stored', () => {
  let networks: Awaited<ReturnType<typeof minedNetwork>>[]
  let project: Project
  let cli: RunningCli
  let config: Record<string, any>
  let receiver: Awaited<ReturnType<typeof startReceiver>>
  let released: { key: string; views: any[]; rows: object; pages: { path: string; data: any[] }[]; frames: any[] }
  // Antelope's changes of table rows are events too, which the chain's list of transfers lacks.
  const transfersOnly = {
    query: (sql, values) => project.query(sql.replace('events where', "events where kind <> 'state' and"), values),
  }
  const allIndexed = () => Promise.all(networks.map((network) => expectIndexed(transfersOnly, network.chain, network)))
  const snapshotFile = () => join(project.dir, 'released.snapshot')

  /** From the middle of the history, from the middle of a commit at the head, and from the last frame but one. */
  async function expectStreamsToResume(server: RunningCli) {
    const { frames } = released
    for (const at of [10, frames.length - 12, frames.length - 2]) {
      const stream = await openStream(`${server.url}/v1/events/stream?from_block=0`, {
        'last-event-id': frames[at].id,
      })
      const rest = frames.slice(at + 1).map(({ data }) => data.id)
      await stream.waitFor(({ messages }) => messages.length >= rest.length)
      expect(stream.messages.map(({ id }) => id).sort()).toEqual(rest.sort())
      stream.disconnect()
    }
  }

  beforeAll(async () => {
    networks = await Promise.all(RELEASED_CHAINS.map((chain) => minedNetwork(chain, 30, 2)))
    receiver = await startReceiver()
    const sources = Object.fromEntries(networks.map((network) => [network.chain, sourceConfig(network)]))
    const evm = networks.find(({ chain }) => chain === 'evm')!
    config = {
      handlers: 'handlers.mjs',
      sources: {
        ...sources,
        evm: { ...sources.evm, contracts: [evm.contracts[0]] },
        antelope: {
          ...sources.antelope,
          contracts: sources.antelope.contracts.map((contract) => ({ ...contract, tables: ['accounts'] })),
        },
        near: { ...sources.near, transactions: true },
      },
      subscriptions: {
        hook: {
          when: 'seen',
          from_block: 0,
          webhook: { url: receiver.url, secret: SECRET },
        },
      },
    }
    const files = { 'handlers.mjs': HANDLERS, 'views/mints.sql': 'select * from transfers where from_address is null' }
    project = await createProject({ ...config, subscriptions: {} }, { files })
    project.useBuild(RELEASE)
    cli = await project.start()
    const key = await createKey(project, '--admin')
    const admin = await adminClient(project, cli, key)
    await project.waitForBlock('evm', evm.head)
    const added = await admin('POST', '/contracts', { source: 'evm', start_block: evm.firstBlock, ...evm.contracts[1] })
    expect(added.status, added.text).toBe(201)
    await allIndexed()
    await cli.stop()

    project.writeConfig({ ...config, app_version: '2' })
    cli = await project.start()
    await cli.waitFor(async () => (await cli.get('/v1/status')).body.app_version === '2')
    const stream = await openStream(`${cli.url}/v1/events/stream?from_block=0`)
    const allSent = async () => {
      await allIndexed()
      const { length } = await project.query('select from chainsink.events')
      await stream.waitFor(({ messages }) => messages.length === length)
      await receiver.waitFor(length)
    }
    await allSent()
    for (const network of networks) network.mine(2, 4)
    await allSent()
    const pages = []
    for (const first of PAGED) {
      const path = `${first}&cursor=${encodeURIComponent((await cli.get(first)).body.next_cursor)}`
      pages.push({ path, data: (await cli.get(path)).body.data })
    }
    await cli.stop()
    // So that nothing is left for today's code to learn, such as a token's name.
    expect((await project.run('start', '--once')).code).toBe(0)
    expect((await project.run('snapshot', snapshotFile())).code).toBe(0)

    const views = await publicViews(project)
    const frames = stream.frames.filter(({ event }) => event === 'message')
    released = { key, views, rows: await rowsOf(project, views), pages, frames }
    project.useBuild(ROOT)
    cli = await project.start()
  }, 300_000)

  it('opens its database with every row of every view, and its admin key', async () => {
    for (const name of ['events', 'balances', 'transactions', 'table_rows', 'dead_letters', 'received', 'mints'])
      expect(released.rows[name], name).not.toHaveLength(0)
    expect(await rowsOf(project, released.views)).toEqual(released.rows)
    const admin = await adminClient(project, cli, released.key)
    expect((await admin('GET', '/contracts')).body.data).toMatchObject([{ definition: { name: 'beta' } }])
  })

  it('gives its rows whole tokens and a history, without a bump', async () => {
    const first = async () => (await project.query('select * from chainsink.alpha_transfer_evm limit 1'))[0]
    await until(async () => 'whole_value' in (await first()))
    expect(await first()).toMatchObject({ decimals: 18, whole_value: expect.stringMatching(/^\d+\.\d+$/) })
    const [{ supply, held }] = await project.query(
      `select (select supply from chainsink.daily_token_supply where token = k.token order by day desc limit 1),
         (select sum(amount) from chainsink.balances_at(now() + '100 years') where token = k.token) as held
       from chainsink.tokens k where source = 'evm' and symbol = 'ALPHA'`,
    )
    expect(BigInt(supply)).toBe(BigInt(held))
  })

  it('goes on from its page cursors and stream positions', async () => {
    for (const { path, data } of released.pages) {
      expect(data, path).toHaveLength(3)
      expect((await cli.get(path)).body.data, path).toMatchObject(data)
    }
    await expectStreamsToResume(cli)
  })

  it('restores its snapshot whole', async () => {
    const restored = await createProject({ ...config, app_version: '2', subscriptions: {} })
    expect(await restored.run('restore', snapshotFile())).toMatchObject({ code: 0 })
    expect(await rowsOf(restored, released.views)).toEqual(released.rows)
    const api = await restored.start('--role', 'api')
    await expectStreamsToResume(api)
    await api.stop()
  })

  it('follows on through a reorg of its blocks, with no gap and no repeat in its subscription', async () => {
    for (const network of networks) {
      network.reorg?.(3)
      network.mine(3, 2)
    }
    await allIndexed()
    const stored = (await cli.get('/v1/events?limit=1000')).body.data.map(({ id }) => id).sort()
    const delivered = () => consume(receiver.messages).map(({ id }) => id)
    await until(() => String(delivered().sort()) === String(stored))
    expect(receiver.messages.map(({ id }) => id)).toHaveLength(new Set(receiver.messages.map(({ id }) => id)).size)
    await cli.stop()
  })

  it('replays its archive in a bump, after the nodes have forgotten those blocks', async () => {
    for (const network of networks) network.prune(network.firstBlock + 10)
    project.writeConfig({ ...config, app_version: '3' })
    expect(await project.run('start', '--once')).toMatchObject({ code: 0 })
    expect(
      await project.query(`select from chainsink.versions where app_version = '3' and status = 'active'`),
    ).toHaveLength(1)
    await allIndexed()
  })

  it('opens its embedded folder', async () => {
    const network = await minedNetwork('evm', 20, 2)
    const embedded = await createProject({ sources: { evm: sourceConfig(network) } }, { embedded: true })
    embedded.useBuild(RELEASE)
    expect((await embedded.run('start', '--once')).code).toBe(0)
    network.mine(5, 2)
    embedded.useBuild(ROOT)
    const today = await embedded.start()
    await embedded.waitForBlock('evm', network.head)
    expect(await storedState(embedded, 'evm')).toEqual(expectedState(network.transfers()))
    expect(today.logs).toContainEqual(expect.objectContaining({ msg: 'indexing', block: 21 }))
  })
})
