// How a backfill scales with workers when each client's request rate is the limit, and how long a takeover takes.
// Run `npm run build` first. It exits 1 when a target is missed.
// It uses an embedded PostgreSQL, or the server in BENCH_DATABASE_URL, where it makes and drops schemas of its own.
import assert from 'node:assert/strict'
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { cpus, loadavg, tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import pg from 'pg'
import { stringify } from 'smol-toml'
import { silentLogger } from '../dist/packages/core/src/logger.js'
import { sourceConfig, startNetwork } from '../dist/packages/devnet/src/networks.js'
import { openEmbedded } from '../dist/packages/postgres/src/embedded/open.js'

const TARGET_SPEED_UP = 2.5
const TARGET_TAKEOVER_SECONDS = 10
const REQUESTS_PER_SECOND = 2
const BLOCKS_PER_REQUEST = 25
const BLOCKS = 10_000
const BIN = fileURLToPath(new URL('../bin/chainsink.js', import.meta.url))

const dir = mkdtempSync(join(tmpdir(), 'chainsink-bench-'))
const { BENCH_DATABASE_URL } = process.env
const server = BENCH_DATABASE_URL ? { url: BENCH_DATABASE_URL } : await openEmbedded(dir, silentLogger)
const db = new pg.Pool({ connectionString: server.url })
const network = await startNetwork('evm')
network.mine(BLOCKS, 1)

/** Runs `measure` with a schema and processes of its own. */
async function inCluster(source, measure) {
  const schema = `bench_${process.pid}_${Date.now()}`
  const config = join(dir, 'config.toml')
  const database = { url: server.url, schema }
  const sources = { evm: { ...sourceConfig(network), poll_interval_ms: 1000, ...source } }
  writeFileSync(config, stringify({ log_level: 'warn', database, api: { port: 0 }, sources }))
  const children = []
  const start = (role) => {
    const options = { env: { PATH: process.env.PATH }, stdio: ['ignore', 'ignore', 'inherit'] }
    children.push(spawn(process.execPath, [BIN, 'start', '--role', role, '--config', config], options))
    return children.at(-1)
  }
  const until = async (condition) => {
    for (const deadline = Date.now() + 600_000; Date.now() < deadline; await sleep(100)) {
      const { rowCount } = await db.query(`select where ${condition.replaceAll('$', schema)}`).catch(() => ({}))
      if (rowCount) return performance.now() / 1000
      assert(!children.some((child) => child.exitCode), 'a process failed')
    }
    assert.fail(`never true: ${condition}`)
  }
  try {
    return await measure({
      start,
      until,
      untilReady: (count) => until(`(select count(*) from $._processes where offers <> '{}') = ${count}`),
      untilBlock: (block) => until(`(select block_num from $.cursors) >= ${block}`),
      countEvents: async () => (await db.query(`select count(*)::int from ${schema}.events`)).rows[0].count,
    })
  } finally {
    const running = children.filter((child) => child.exitCode === null && child.signalCode === null)
    await Promise.all(running.map((child) => child.kill('SIGKILL') && once(child, 'exit')))
    await db.query(`drop schema if exists ${schema}, ${schema}_queue cascade`)
  }
}

/** Seconds from the first range being queued to the last final block being committed. */
function backfill(workers) {
  const limits = { requests_per_second: REQUESTS_PER_SECOND, max_block_range: BLOCKS_PER_REQUEST }
  return inCluster({ ...limits, follow: 'final' }, async ({ start, until, untilReady, untilBlock, countEvents }) => {
    for (let count = 0; count < workers; count++) start('worker')
    await untilReady(workers)
    start('indexer')
    const began = await until('exists (select from $_queue.jobs)')
    const seconds = (await untilBlock(network.final)) - began
    assert.equal(await countEvents(), network.final)
    return seconds
  })
}

/** Seconds from the signal to the owner until another indexer has committed a new block. */
function takeover(signal) {
  return inCluster({ start_block: network.head }, async ({ start, untilReady, untilBlock }) => {
    const owner = start('indexer')
    await untilBlock(network.head)
    start('indexer')
    await untilReady(2)
    owner.kill(signal)
    const began = performance.now() / 1000
    network.mine(1, 1)
    return (await untilBlock(network.head)) - began
  })
}

function report(name, value, unit, met = true) {
  console.log(`${name.padEnd(24)}${value.toFixed(2).padStart(7)} ${unit}${met ? '' : '  MISSED'}`)
  if (!met) process.exitCode = 1
}

try {
  console.log(`${cpus().length} x ${cpus()[0].model}, Node ${process.versions.node}, load ${loadavg()[0].toFixed(1)}`)
  console.log(`${BLOCKS} simulated blocks, ${BLOCKS_PER_REQUEST} a request, ${REQUESTS_PER_SECOND} requests a second`)
  const one = await backfill(1)
  report('1 worker', one, 's')
  const three = await backfill(3)
  report('3 workers', three, 's')
  report('speed-up', one / three, `times (target ${TARGET_SPEED_UP})`, one / three >= TARGET_SPEED_UP)
  for (const signal of ['SIGKILL', 'SIGSTOP']) {
    const seconds = await takeover(signal)
    report(
      `takeover after ${signal}`,
      seconds,
      `s (target ${TARGET_TAKEOVER_SECONDS})`,
      seconds <= TARGET_TAKEOVER_SECONDS,
    )
  }
} finally {
  await Promise.all([network.close(), db.end()])
  await server.close?.()
  rmSync(dir, { recursive: true, force: true })
}
