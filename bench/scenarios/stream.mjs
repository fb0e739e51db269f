// Commit to arrival on /v1/events/stream, with one client and with many.
import { setTimeout as sleep } from 'node:timers/promises'
import { pathToFileURL } from 'node:url'
import { meters, serve } from '../contestants/chainsink.mjs'
import { withNode } from '../lib/nodes.mjs'
import { BENCH } from '../lib/paths.mjs'
import { percentiles } from '../lib/statistics.mjs'
import { listen } from '../lib/stream-client.mjs'
import { check } from '../lib/verify.mjs'

const BLOCKS_PER_SECOND = 10
const PER_BLOCK = 10
export const EVENTS_PER_SECOND = BLOCKS_PER_SECOND * PER_BLOCK
/** How many times the clients of `stream` the scenario `crowd` has. */
export const CROWD_FACTOR = 5
const GRACE_MS = 20_000
const CONNECTING_AT_ONCE = 50
async function queriesSoFar(server) {
  const last = () => [...server.output().matchAll(/^queries so far: (\d+)$/gm)].at(-1)?.[1]
  const before = last()
  server.child.kill('SIGUSR2')
  await server.until(() => last() !== before)
  return Number(last())
}

/** When each block from `first` on was committed. */
async function commitTimes(db, first) {
  const commits = await db.rows(
    `select block, extract(epoch from created_at) * 1000 as time
     from chainsink._feed, generate_series(from_block, to_block) block where type = 'added' and block >= $1 order by 1`,
    [first],
  )
  return commits.map(({ time }) => Math.floor(time))
}

/** The delays of all events that arrived, from a time for each block. */
function delaysSince(times, clients) {
  const delays = new Float64Array(clients.reduce((sum, { received }) => sum + received, 0))
  let filled = 0
  for (const { arrivals } of clients) {
    for (const [at, time] of arrivals.entries())
      if (time > 0) delays[filled++] = time - times[Math.floor(at / PER_BLOCK)]
  }
  return percentiles(delays)
}

async function fanOut(trials, { db, node, server, build }, scenario, count) {
  const { head } = await node.ask('describe')
  await server.until(() => db.value('select block_num >= $1 from chainsink.cursors', [head]))
  const blocks = trials.options.seconds * BLOCKS_PER_SECOND
  const total = blocks * PER_BLOCK
  const clients = []
  try {
    while (clients.length < count) {
      const length = Math.min(CONNECTING_AT_ONCE, count - clients.length)
      clients.push(
        ...(await Promise.all(
          Array.from({ length }, () => listen(server.url, { first: head + 1, perBlock: PER_BLOCK, total })),
        )),
      )
    }
    await db.settle()
    const cpu = meters(db, server)
    const before = await queriesSoFar(server)
    const mined = await node.ask('mineSteadily', blocks, 1000 / BLOCKS_PER_SECOND)
    const lost = () => clients.reduce((sum, { received }) => sum + total - received, 0)
    for (const limit = Date.now() + GRACE_MS; lost() > 0 && Date.now() < limit; ) await sleep(25)
    const usage = { queries: (await queriesSoFar(server)) - before, ...cpu() }
    const delays = {
      ...delaysSince(await commitTimes(db, head + 1), clients),
      sinceMined: delaysSince(mined, clients).p99,
    }
    trials.record({ scenario, contestant: 'chainsink', clients: count, ...delays, failed: lost(), ...usage }, build)
    check('lost events', lost(), 0)
    check('clients with an event repeated or out of order', clients.filter((one) => one.disordered > 0).length, 0)
  } finally {
    for (const client of clients) client.close()
  }
}

export async function stream(trials) {
  for (const build of trials.builds) await streamFrom(trials, build)
}

function streamFrom(trials, build) {
  const nodeFlags = ['--import', pathToFileURL(`${BENCH}/lib/count-queries.mjs`).href]
  return withNode('family', { family: 'evm', blocks: 1, perBlock: PER_BLOCK }, (node) =>
    trials.server.withDatabase(async (db) => {
      const server = await serve({
        db,
        node,
        root: trials.rootOf(build),
        nodeFlags,
        profile: trials.profileName('stream'),
      })
      try {
        await server.until(() => db.value(`select to_regclass('chainsink.cursors')`))
        // The feed's entry is a transaction's last write, so this stamps it just before the commit.
        await db.rows('alter table chainsink._feed alter created_at set default clock_timestamp()')
        const run = { db, node, server, build }
        const { scenarios, clients } = trials.options
        if (scenarios.includes('stream')) {
          await fanOut(trials, run, 'stream-alone', 1)
          await fanOut(trials, run, 'stream', clients)
        }
        if (scenarios.includes('crowd') && build !== 'release')
          await fanOut(trials, run, 'crowd', CROWD_FACTOR * clients)
      } finally {
        await server.stop()
      }
    }),
  )
}
