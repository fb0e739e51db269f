// The real CLI from dist/, with default settings.
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { stringify } from 'smol-toml'
import { RESULTS, temporaryFolder } from '../lib/paths.mjs'
import { launch, measure } from '../lib/processes.mjs'
import { cpuMeter } from '../lib/usage.mjs'
import { check, verify } from '../lib/verify.mjs'

const QUERIES = {
  transfers: 'select amount, extract(epoch from block_time) as time from chainsink.transfers',
  balances: 'select token, holder, amount from chainsink.balances',
}

/** `profile` names a CPU profile to write. */
function start(args, { db, node, root, version = 1, profile, nodeFlags = [] }) {
  const cwd = temporaryFolder()
  const config = { app_version: `${version}.0.0`, database: { url: db.url }, sources: { bench: node.source } }
  writeFileSync(join(cwd, 'config.toml'), stringify(config))
  const profiling = profile ? ['--cpu-prof', `--cpu-prof-dir=${join(RESULTS, 'profiles', profile)}`] : []
  const command = [...nodeFlags, ...profiling, join(root, 'bin/chainsink.js'), 'start', ...args]
  return launch('chainsink', process.execPath, command, { cwd })
}

export async function serve(run) {
  const server = start(['--port', '0'], run)
  const line = await server.until(() => server.output().match(/^\{.*"listening".*\}$/m))
  return { ...server, url: JSON.parse(line[0]).url }
}

/** Returns a function that gives the CPU seconds that a server and its database use from now on. */
export function meters(db, server) {
  const [cpu, postgresCpu] = [cpuMeter(server.child.pid), db.cpuMeter()]
  return () => ({ cpu: cpu(), postgresCpu: postgresCpu() })
}

export const chainsink = {
  index(run) {
    const indexer = start(['--once'], run)
    return measure(indexer, indexer.succeeded())
  },
  async verify({ db, node, version = 1 }) {
    const active = await db.value(`select app_version from chainsink.versions where status = 'active'`)
    check('the active version', active, `${version}.0.0`)
    check('decoded events', await db.value('select count(args) from chainsink.events'), node.expected.count)
    const unindexed = await db.value('select count(*) from chainsink._partitions where not indexed')
    check('partitions without their indexes', unindexed, 0)
    check('unfinished indexes', await db.value('select count(*) from pg_index where not indisvalid'), 0)
    await verify(db, QUERIES, node.expected)
  },
}
