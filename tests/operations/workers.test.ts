import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { Logger, runMigrations, runOnce } from 'graphile-worker'
import { describe, expect, it, onTestFinished } from 'vitest'
import { silentLogger } from '#core'
import { sourceConfig } from '#devnet'
import { withMembership } from '#engine'
import { Database } from '#postgres'
import { migrate } from '#sink'
import { archiveEntry } from '#sink/archive'
import {
  archiveInRange,
  fetchTask,
  freeAbandonedJobs,
  noteQueueWorker,
  queueRanges,
  queueSchema,
  readRangeStates,
  withdrawRange,
} from '#sink/cluster'
import { Partitions } from '#sink/rows'
import { publishViews } from '#views'
import { closeAtEnd } from '../support/cleanup.ts'
import { minedNetwork } from '../support/networks.ts'
import { expectIndexed } from '../support/oracle.ts'
import { ROOT } from '../support/paths.ts'
import { createProject } from '../support/project.ts'
import { until } from '../support/until.ts'

const SECRET = 'k3y-of-the-endpoint'
const has = (cli, msg) => cli.logs.some((line) => line.msg === msg)

/** Each process gets an endpoint of its own, so that the test can tell who fetched what. */
async function setUp(blocks) {
  const network = await minedNetwork('evm', blocks, 1)
  const source = { ...sourceConfig(network), max_block_range: 10, requests_per_second: 100, poll_interval_ms: 500 }
  const project = await createProject({ sources: { evm: source } })
  onTestFinished(project.close)
  const start = async (role, from = network) => {
    const endpoint = await from.addEndpoint({ latencyMs: role === 'worker' ? 100 : 0 })
    const fetched: typeof network.contentRequests = []
    Object.assign(endpoint, { contentRequests: fetched })
    const env = { INDEXER_SOURCES__EVM__URLS: `${endpoint.keys.urls[0]}/${SECRET}` }
    return Object.assign(await project.start('--role', role, { env }), { fetched })
  }
  const untilWorkers = (count) =>
    until(async () => {
      const ready = await project.query(`select from chainsink._processes where role = 'worker' and offers <> '{}'`)
      return ready.length === count
    })
  return { network, project, start, untilWorkers }
}

describe('workers', () => {
  it('fetch each final block once for the owner, unless their node serves another network', async () => {
    const { network, project, start, untilWorkers } = await setUp(800)
    const other = await minedNetwork('evm', 900, 0, 99)
    const [one, two, stray] = await Promise.all([start('worker'), start('worker'), start('worker', other)])
    await untilWorkers(3)
    await project.query(`
      create table public.jobs (job text);
      create function public.note_job() returns trigger language plpgsql as $$
        begin insert into public.jobs values (to_json(new)); return null; end $$;
      create trigger noted after insert or update on chainsink_queue._private_jobs
        for each row execute function public.note_job()`)
    const owner = await start('indexer')
    await project.waitForBlock('evm', network.head)
    await expectIndexed(project, 'evm', network)

    // The adapter asks for parts of a range again, to prove that the reply was not cut short.
    const isPart = ({ from, to }, whole) => from >= whole.from && to <= whole.to && to - from < whole.to - whole.from
    const blocksOf = ({ fetched }) =>
      fetched
        .filter((asked, at) => !fetched.slice(0, at).some((whole) => isPart(asked, whole)))
        .flatMap(({ from, to }) => Array.from({ length: to - from + 1 }, (_, at) => from + at))
    const all = [one, two, owner].flatMap(blocksOf).filter((block) => block <= network.final)
    expect(all.sort((a, b) => a - b)).toEqual(Array.from({ length: network.final }, (_, at) => at + 1))
    for (const worker of [one, two]) {
      expect(worker.fetched).not.toHaveLength(0)
      expect(Math.max(...blocksOf(worker))).toBeLessThanOrEqual(network.final)
    }
    expect(stray.fetched).toEqual([])
    expect(stray.stderr).toMatch(/another network|reset network/)

    const jobs = await project.query('select job from public.jobs')
    expect(jobs).not.toHaveLength(0)
    expect(JSON.stringify(jobs)).not.toMatch(new RegExp(`${SECRET}|http:`))
    expect(await project.query('select from chainsink_queue.jobs where key is not null')).toEqual([])
    expect((await one.get('/metrics')).text).toMatch(/chainsink_rpc_calls_total\{source="evm",method="eth_getLogs"\}/)
    expect(await one.stop()).toBe(0)
  })

  it('join a backfill under way, and lose nothing when they are killed', async () => {
    const { network, project, start } = await setUp(1500)
    // Slow enough that the owner cannot finish before the workers are there.
    const slow = await network.addEndpoint()
    const owner = await project.start('--role', 'indexer', { env: { INDEXER_SOURCES__EVM__URLS: slow.keys.urls[0]! } })
    await owner.waitFor(() => has(owner, 'indexing'))
    slow.behaviour = { latencyMs: 2000 }
    await owner.waitFor(() => network.contentRequests.length > 0)
    const workers = await Promise.all([start('worker'), start('worker')])
    for (const worker of workers) {
      const before = worker.fetched.length
      await worker.waitFor(() => worker.fetched.length > before + 5)
      await worker.kill()
    }
    slow.behaviour = {}
    await project.waitForBlock('evm', network.head)
    await expectIndexed(project, 'evm', network)
    expect(has(owner, 'sharing the backfill with workers')).toBe(true)
    expect(has(owner, 'source failed; trying again')).toBe(false)
  })

  it('are not waited for past their time, cannot write a range they lost, and get no source that uses facts', async () => {
    const listed = pathToFileURL(join(ROOT, 'tests/support/listed-adapter.mjs'))
    const files = {
      'blocks.json': JSON.stringify([1, 150, 900].map((number) => ({ number, events: [{ index: 0 }] }))),
      'plain.mjs': `export { default } from '${listed}'`,
      'facts.mjs': `import listed from '${listed}'
        export default { ...listed, create: (config) => ({ ...listed.create(config), usesFacts: true }) }`,
    }
    const source = { urls: ['http://127.0.0.1'], file: 'blocks.json', start_block: 1, contracts: [{ address: ['c'] }] }
    const sources = { plain: { ...source, chain: './plain.mjs' }, facts: { ...source, chain: './facts.mjs' } }
    const project = await createProject({ sources }, { files })
    const { url } = project.database!
    const db = new Database({ url, schema: 'chainsink', poolSize: 2, log: silentLogger })
    closeAtEnd(() => db.close())
    await migrate(db, publishViews)
    await runMigrations({ connectionString: url, schema: queueSchema(db) })

    // This process poses as a worker that never looks at the queue.
    const owner = project.spawn('start', '--once')
    const worker = { appVersion: '1.0.0', role: 'worker' }
    await withMembership(db, worker, (membership) => {
      const advertiseUntilExit = () =>
        membership.advertise({ [fetchTask('plain')]: 100, [fetchTask('facts')]: 100 }).then(() => !owner.running)
      return until(advertiseUntilExit, { intervalMs: 100 })
    })
    expect(await owner.exited).toBe(0)
    expect(has(owner, "a worker's range is overdue; fetching it here")).toBe(true)
    const tasks = await db.rows('select identifier from chainsink_queue._private_tasks')
    expect(tasks).toEqual([{ identifier: fetchTask('plain') }])
    expect(await db.rows('select from chainsink_queue.jobs')).toEqual([])
    expect(await db.rows('select from events')).toHaveLength(6)

    // Now as both owner and worker, to lose a range between two batches in each way that it can be lost.
    await withMembership(db, worker, async (membership) => {
      const lane = { versionId: 1, source: 'plain' }
      const writer = {
        db,
        lane,
        lease: 'owned',
        revision: 1,
        partitions: new Partitions(db, lane, 1000),
        projections: [],
      }
      await membership.acquire(writer.lease)
      const losses = {
        1001: (range) => withdrawRange(writer, range, 'running'),
        1011: async () => {
          await db.rows(`update chainsink_queue._private_jobs set locked_at = locked_at - interval '1 minute'`)
          await freeAbandonedJobs(db)
          expect((await readRangeStates(writer)).get(1011)).toBe('running')
          // As when the process has been removed for its silence.
          await noteQueueWorker(db, null)
          await freeAbandonedJobs(db)
          expect((await readRangeStates(writer)).get(1011)).toBe('waiting')
        },
        1031: () => membership.release(writer.lease),
      }
      const written: unknown[] = []
      const fetchRange = async (payload, { job }) => {
        if (payload.from === 1021) throw new Error('no node')
        // The job that was freed may come round again.
        if (job.attempts > 1) return
        await noteQueueWorker(db, job.locked_by)
        const range = { ...payload, jobId: job.id, attempt: job.attempts }
        const archive = (to, lastHash) => {
          const batch = { from: to, to, parentHash: null, lastHash, items: 1, raw: [] }
          return archiveInRange(writer, range, [archiveEntry(batch, 1, true)])
        }
        const held = await archive(range.from, 'held')
        await losses[range.from](range)
        written.push([range.from, held, await archive(range.to, 'lost')])
      }
      // Out of order, and one of them twice.
      const ranges = [1031, 1011, 1021, 1001, 1011].map((from) => ({ from, to: from + 1, priority: from }))
      await queueRanges(writer, ranges)
      const taskList = { [fetchTask('plain')]: fetchRange }
      await runOnce({
        connectionString: url,
        schema: queueSchema(db),
        taskList,
        logger: new Logger(() => () => {}),
        noHandleSignals: true,
      })
      expect(written).toEqual([1001, 1011, 1031].map((from) => [from, true, false]))
      const failed = await db.rows(
        "select key, run_at > created_at + interval '2 s' as later from chainsink_queue.jobs",
      )
      expect(failed).toEqual([{ key: 'owned: 1021', later: true }])
    })
    const archived = await db.rows('select last_hash from _archive where from_block > 1000')
    expect(archived).toEqual(Array(3).fill({ last_hash: 'held' }))
  })
})
