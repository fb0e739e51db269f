import pg from 'pg'
import { describe, expect, it, onTestFinished } from 'vitest'
import { sourceConfig } from '#devnet'
import { minedNetwork } from '../support/networks.ts'
import { expectIndexed } from '../support/oracle.ts'
import { createProject } from '../support/project.ts'
import { until } from '../support/until.ts'

const NAMES = ['a', 'b', 'c', 'd']

/** The sources that each process holds, the busiest first. */
async function shares(project) {
  const rows = await project.query(
    `select array_agg(split_part(name, ' ', 2) order by name) as sources from chainsink._leases
     where name like 'source %' group by process_id order by count(*) desc, 1`,
  )
  return rows.map((row) => row.sources)
}

const untilShared = (project, counts) =>
  until(async () => String((await shares(project)).map((held) => held.length)) === String(counts), {
    what: `shares of ${counts}`,
  })

describe('several indexers', () => {
  it('share the sources, hand one to a run with --start-block, and take over from one that is killed', async () => {
    const network = await minedNetwork('evm', 30, 2)
    const source = { ...sourceConfig(network), poll_interval_ms: 250 }
    const sources = Object.fromEntries(NAMES.map((name) => [name, source]))
    const project = await createProject({ sources, api: { port: 3000 } })
    onTestFinished(project.close)
    const first = await project.start('--role', 'indexer')
    await untilShared(project, [4])

    const second = await project.start('--role', 'indexer')
    await untilShared(project, [2, 2])
    network.mine(3, 2)
    for (const name of NAMES) await expectIndexed(project, name, network)
    const starts = (cli) => cli.logs.filter(({ msg }) => msg === 'indexing').length
    expect(starts(second)).toBe(2)

    const ports = [first, second].map(({ url }) => Number(new URL(url).port))
    expect(Math.min(...ports)).toBeGreaterThanOrEqual(9464)
    expect((await second.get('/healthz/ready')).status).toBe(200)

    const once = await project.run('start', '--once', '--start-block', 'a=20')
    expect(once.code).toBe(0)
    expect(once.logs.filter(({ msg }) => msg === 'indexing')).toEqual([
      expect.objectContaining({ source: 'a', block: 20 }),
    ])
    await untilShared(project, [2, 2])

    await first.kill()
    network.mine(3, 2)
    for (const name of NAMES) await expectIndexed(project, name, network)
    expect(await shares(project)).toEqual([NAMES])
  })

  it('take over from one that froze holding the feed, which writes nothing when it wakes', async () => {
    const network = await minedNetwork('evm', 30, 2)
    const project = await createProject({ sources: { a: sourceConfig(network) } })
    onTestFinished(project.close)
    const frozen = await project.start('--role', 'indexer')
    await expectIndexed(project, 'a', network)
    const [{ process_id: frozenId }] = await project.query('select process_id from chainsink._leases')

    // The commit is made to wait for the feed's lock, and is given it once the process cannot go on.
    const blocker = new pg.Client(project.database!.url)
    await blocker.connect()
    await blocker.query('begin; select from chainsink._feed_head for update')
    network.mine(5, 2)
    const backends = (condition) =>
      project.query(`select from pg_stat_activity where application_name = $1 and ${condition}`, [
        `chainsink ${frozenId}`,
      ])
    await until(async () => (await backends(`wait_event_type = 'Lock' and query like '%_feed_head%'`)).length)
    frozen.signal('SIGSTOP')
    await blocker.end()
    await until(async () => (await backends(`state = 'idle in transaction' and query like '%_feed_head%'`)).length)

    // What the frozen process has fetched and not yet committed is no longer the chain.
    network.reorg!(4)
    network.mine(2, 2)
    // Started only now, it has to get past the frozen one's locks before it even listens.
    await project.start('--role', 'indexer')
    await expectIndexed(project, 'a', network)

    await project.query(`
      create table public.writes (writer text, name text);
      create function public.note_write() returns trigger language plpgsql as $$
        begin insert into public.writes values (current_setting('application_name'), tg_table_name); return null; end $$;
      ${['_cursors', '_progress', '_archive', '_feed', '_recent_blocks']
        .map(
          (table) => `create trigger noted after insert or update or delete on chainsink.${table}
            for each row execute function public.note_write(); commit;`,
        )
        .join('\n')}`)
    frozen.signal('SIGCONT')
    await until(async () => (await project.query(`select from chainsink._processes where offers <> '{}'`)).length === 2)
    network.mine(2, 2)
    await expectIndexed(project, 'a', network)
    expect(await frozen.stop()).toBe(0)
    const writers = await project.query('select distinct writer from public.writes')
    expect(writers).toHaveLength(1)
    expect(writers[0].writer).not.toBe(`chainsink ${frozenId}`)
  })

  it('leave each version to its own processes, and a source to those that have it', async () => {
    const network = await minedNetwork('evm', 30, 2)
    const source = { ...sourceConfig(network), poll_interval_ms: 250 }
    const project = await createProject({ sources: { a: source, b: source, c: source } })
    onTestFinished(project.close)
    const old = await project.start('--role', 'indexer')
    await untilShared(project, [3])
    project.writeConfig({ app_version: '2.0.0', auto_activate: false, sources: { a: source } })
    const fresh = await project.start('--role', 'indexer')
    await project.waitForBlock('a', network.head)
    expect(await shares(project)).toEqual([['a', 'b', 'c'], ['a']])
    const states = async () => (await fresh.get('/v1/status')).body.sources.map(({ state }) => state).join()
    await fresh.waitFor(async () => (await states()) === 'live,live,live')
    expect(await project.query('select error from chainsink._progress where error is not null')).toEqual([])

    await old.stop()
    await fresh.waitFor(async () => (await states()) === 'live,frozen,frozen')
  })
})
