// Pages of /v1/events at a fixed rate, first on an idle server, then while it backfills a new version.
import { setTimeout as sleep } from 'node:timers/promises'
import { seededRandom } from '#devnet'
import { HOLDERS, holderAddress, LOGS_PER_BLOCK, LOGS_PER_TX, TOKEN, transactionHash } from '../chain/generate.mjs'
import { meters, serve } from '../contestants/chainsink.mjs'
import { client } from '../lib/http-client.mjs'
import { percentiles } from '../lib/statistics.mjs'
import { check } from '../lib/verify.mjs'

export const REQUESTS_PER_SECOND = 300
export const KINDS = ['contract', 'transaction', 'name', 'account', 'deep page']
const PAGE = 100
const DEPTHS = [0.25, 0.5, 0.75, 0.9]
const WARM_UP_ROUNDS = 100
const TIMEOUT_MS = 30_000

/** For each kind, a maker of requests: a path, how many rows it must give, and what must hold for each. */
async function requestMakers({ db, node }, http) {
  const random = seededRandom(1)
  const below = (limit) => Math.floor(random() * limit)
  const counts = await db.rows('select to_address, count(*)::int from chainsink.transfers group by 1')
  const received = new Map(counts.map((row) => [row.to_address, row.count]))
  const deepPages = []
  for (const depth of DEPTHS) {
    const block = Math.ceil(node.blocks * (1 - depth))
    const { body } = await http.get(`/v1/events?to_block=${block + 1}&limit=${LOGS_PER_BLOCK}`)
    const holds = (row) => row.block_number <= block && row.block_number > block - PAGE / LOGS_PER_BLOCK
    deepPages.push([`?cursor=${JSON.parse(body).next_cursor}`, block * LOGS_PER_BLOCK, holds])
  }
  return {
    contract: () => [`/${TOKEN}`, node.expected.count, (row) => row.contract === TOKEN],
    name: () => ['?name=Transfer', node.expected.count, (row) => row.name === 'Transfer'],
    'deep page': () => deepPages[below(deepPages.length)],
    transaction() {
      const hash = transactionHash(1 + below(node.blocks), below(LOGS_PER_BLOCK / LOGS_PER_TX))
      return [`/tx/${hash}`, LOGS_PER_TX, (row) => row.tx_hash === hash]
    },
    account() {
      const holder = holderAddress(below(HOLDERS))
      return [`?arg.to=${holder}`, received.get(holder) ?? 0, (row) => row.args.to === holder]
    },
  }
}

/** An open loop: a request is timed from when it was due, whether or not those before it have been answered. */
async function load(http, makers, seconds, goOn = () => true) {
  const replies = []
  const began = performance.now()
  for (let sent = 0; sent < seconds * REQUESTS_PER_SECOND && goOn(); sent++) {
    const due = began + (sent * 1000) / REQUESTS_PER_SECOND
    if (due > performance.now()) await sleep(due - performance.now())
    const from = Math.min(due, performance.now())
    const kind = KINDS[sent % KINDS.length]
    const [path, matches, holds] = makers[kind]()
    const reply = http.get(`/v1/events${path}`).catch((error) => ({ status: error.message }))
    replies.push(reply.then((answer) => ({ ...answer, kind, path, matches, holds, ms: performance.now() - from })))
  }
  return Promise.all(replies)
}

/** Replies are checked only now, so that parsing them does not slow the client. A failed one never meets a target. */
function record(trials, { build }, scenario, replies, usage) {
  for (const { status, body, path, matches, holds } of replies) {
    if (status !== 200) continue
    const { data } = JSON.parse(body)
    check(`rows of ${path}`, data.length, Math.min(matches, PAGE))
    check(`matching rows of ${path}`, data.filter(holds).length, data.length)
  }
  for (const kind of KINDS) {
    const own = replies.filter((reply) => reply.kind === kind)
    const failed = own.filter(({ status }) => status !== 200).length
    if (own.length === 0) continue
    trials.record({ scenario, contestant: kind, ...percentiles(own.map(({ ms }) => ms)), failed, ...usage }, build)
  }
}

/** One request at a time, so that a server that is still compiling its code builds up no queue. */
async function warmUp(http, makers) {
  for (let round = 0; round < WARM_UP_ROUNDS; round++) {
    for (const kind of KINDS) await http.get(`/v1/events${makers[kind]()[0]}`)
  }
}

async function idle(trials, run) {
  // Autovacuum would otherwise read the whole backfill during one build's load and not during the other's.
  await run.db.rows('vacuum (analyze)')
  const server = await serve({ ...run, profile: trials.profileName('api') })
  const http = client(server.url, TIMEOUT_MS)
  try {
    const makers = await requestMakers(run, http)
    await warmUp(http, makers)
    await run.db.settle()
    const usage = meters(run.db, server)
    record(trials, run, 'api', await load(http, makers, trials.options.seconds), usage())
    return makers
  } finally {
    http.close()
    await server.stop()
  }
}

/** Events a second from one commit to another. Commits are seconds apart, so a fixed window would gain or lose a whole one. */
function rateBetween(first, last) {
  if (!first || first === last) return undefined
  return ((last.block - first.block) * LOGS_PER_BLOCK * 1000) / (last.at - first.at)
}

/** The same process serves one version and backfills the next. The load ends early if the backfill does. */
async function duringBackfill(trials, run, makers) {
  const server = await serve({ ...run, version: 2, profile: trials.profileName('api-backfill') })
  const http = client(server.url, TIMEOUT_MS)
  let backfilling = true
  const commits = []
  const look = async () => {
    const query = `select status, block_num::int as block
      from chainsink.versions join chainsink.cursors using (app_version) where app_version = '2.0.0'`
    const [{ status, block } = {}] = await run.db.rows(query).catch(() => [])
    backfilling = status === 'backfilling'
    if (backfilling && block !== commits.at(-1)?.block) commits.push({ block, at: performance.now() })
  }
  let watch
  try {
    await server.until(() => run.db.value(`select true from chainsink.cursors where app_version = '2.0.0'`))
    await warmUp(http, makers)
    const usage = meters(run.db, server)
    await look()
    watch = setInterval(look, 100)
    const replies = await load(http, makers, trials.options.seconds, () => backfilling)
    // The first look saw no commit happen.
    const backfilled = rateBetween(commits[1], commits.at(-1))
    if (replies.length === 0) console.error('The backfill ended before the load began. Give more --blocks.')
    record(trials, run, 'api-backfill', replies, { ...usage(), backfilled })
  } finally {
    clearInterval(watch)
    http.close()
    await server.stop()
  }
}

export async function api(trials, run) {
  await duringBackfill(trials, run, await idle(trials, run))
}
