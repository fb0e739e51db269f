// The real CLI from dist/, with default settings.
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { stringify } from 'smol-toml'
import { LOGS_PER_BLOCK } from '../chain/generate.mjs'
import { RESULTS, temporaryFolder } from '../lib/paths.mjs'
import { launch, measure } from '../lib/processes.mjs'
import { cpuMeter } from '../lib/usage.mjs'
import { check, verify } from '../lib/verify.mjs'

const QUERIES = {
  transfers: 'select amount, extract(epoch from block_time) as time from chainsink.transfers',
  balances: 'select token, holder, sum(amount) as amount from chainsink.balances group by 1, 2',
}

const projects = new Map()

/** One folder for each database, so that a bump edits the files in place as a user does. */
function projectOf({ url }) {
  if (!projects.has(url)) projects.set(url, temporaryFolder())
  return projects.get(url)
}

export const handlersFileOf = (db) => join(projectOf(db), 'handlers.ts')

/** `profile` names a CPU profile to write. */
function start(
  args,
  { db, node, root, version = 1, sources = { bench: node.source }, handlers, profile, nodeFlags = [] },
) {
  const cwd = projectOf(db)
  const config = { app_version: `${version}.0.0`, database: { url: db.url }, sources }
  if (handlers) {
    config.handlers = 'handlers.ts'
    writeFileSync(handlersFileOf(db), handlers.code)
  }
  writeFileSync(join(cwd, 'config.toml'), stringify(config))
  const profiling = profile ? ['--cpu-prof', `--cpu-prof-dir=${join(RESULTS, 'profiles', profile)}`] : []
  const command = [...nodeFlags, ...profiling, join(root, 'bin/chainsink.js'), ...args]
  return launch('chainsink', process.execPath, command, { cwd })
}

export async function serve(run, command = 'start') {
  const server = start([command, '--port', '0'], run)
  const line = await server.until(() => server.output().match(/^\{.*"listening".*\}$/m))
  return { ...server, url: JSON.parse(line[0]).url }
}

/** Returns a function that gives the CPU seconds that a server and its database use from now on. */
export function meters(db, server) {
  const [cpu, postgresCpu] = [cpuMeter(server.child.pid), db.cpuMeter()]
  return () => ({ cpu: cpu(), postgresCpu: postgresCpu() })
}

const NOT_YET_CREATED = ['42P01', '3F000']

function hasLastRow({ db, node }) {
  const query = 'select true from chainsink.transfers where block_number = $1 and event_index = $2'
  return db.value(query, [node.blocks, LOGS_PER_BLOCK - 1]).catch((error) => {
    if (!NOT_YET_CREATED.includes(error.code)) throw error
  })
}

const unindexedPartitions = (db) => db.value('select count(*)::int from chainsink._partitions where not indexed')

export const chainsink = {
  /** `seconds` runs until everything is indexed. On the main workload, `readable` runs until its last row can be read. */
  async index(run) {
    const indexer = start(['start', ...(run.plain ? ['--port', '0'] : ['--once'])], run)
    const moments = {}
    async function finish() {
      if (run.node.blocks && !run.version) {
        // A small backfill can end between two looks.
        await indexer.until(() => indexer.child.exitCode === 0 || hasLastRow(run))
        moments.readable = (performance.now() - indexer.began) / 1000
      }
      await (run.plain ? indexer.until(async () => (await unindexedPartitions(run.db)) === 0) : indexer.succeeded())
    }
    return { ...(await measure(indexer, finish()).finally(indexer.stop)), ...moments }
  },
  async verify({ db, node, version = 1, handlers }) {
    const active = await db.value(`select app_version from chainsink.versions where status = 'active'`)
    check('the active version', active, `${version}.0.0`)
    check('decoded events', await db.value('select count(args) from chainsink.events'), node.expected.count)
    check('partitions without their indexes', await unindexedPartitions(db), 0)
    check('unfinished indexes', await db.value('select count(*) from pg_index where not indisvalid'), 0)
    await verify(db, QUERIES, node.expected)
    await handlers?.verify(db, node.expected)
  },
}
