import { randomBytes } from 'node:crypto'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import pg from 'pg'
import { connectionUrl, createServerFolder, prepareBinaries, prepareCluster, startPostmaster } from '#postgres/embedded'
import { temporaryFolder } from './paths.mjs'
import { cpuMeter, postmasterOf } from './usage.mjs'

const SETTINGS = ['fsync', 'synchronous_commit', 'shared_buffers', 'max_wal_size']

async function startStockServer() {
  const folder = createServerFolder(temporaryFolder())
  const binaries = prepareBinaries(folder)
  const access = await prepareCluster(folder, binaries)
  // The embedded server is tuned for chainsink. An empty file leaves PostgreSQL's own defaults.
  writeFileSync(join(folder.data, 'postgresql.conf'), '')
  const postmaster = await startPostmaster(folder, binaries, access.port, () => true)
  return { url: connectionUrl(access), stop: () => postmaster.stop().then(binaries.dispose) }
}

async function connect(url) {
  const client = new pg.Client(url)
  // A lost connection fails the next query, which says more.
  client.on('error', () => {})
  await client.connect()
  const rows = async (sql, values) => (await client.query(sql, values)).rows
  const value = async (sql, values) => Object.values((await rows(sql, values))[0] ?? {})[0]
  return { url, rows, value, end: () => client.end() }
}

/** The one server of all contestants: the one at `url`, or else a temporary one. */
export async function openServer(url) {
  const own = url ? null : await startStockServer()
  const admin = await connect(url ?? own.url)
  const settings = {}
  for (const name of SETTINGS) settings[name] = await admin.value(`show ${name}`)
  if (settings.fsync !== 'on' || settings.synchronous_commit === 'off') {
    await admin.end()
    throw new Error('The server must have fsync and synchronous_commit on. Change them, or leave out --database-url.')
  }
  const postmaster = postmasterOf(await admin.value('select pg_backend_pid()'))
  const databases = new Set()

  async function drop(name) {
    await admin.rows(`drop database if exists ${name} with (force)`)
    databases.delete(name)
  }

  return {
    version: await admin.value('show server_version'),
    settings,
    /** Gives `work` a new database, and drops it afterwards. */
    async withDatabase(work) {
      const name = `chainsink_bench_${randomBytes(4).toString('hex')}`
      databases.add(name)
      await admin.rows(`create database ${name}`)
      const db = await connect(Object.assign(new URL(admin.url), { pathname: name }).href)
      const size = async () => (await db.value('select pg_database_size(current_database())')) / 2 ** 20
      const empty = await size()
      try {
        return await work({
          ...db,
          grownMiB: async () => (await size()) - empty,
          /** Call it before the clock starts, so that no run pays for the writes of the one before. */
          settle: () => db.rows('checkpoint'),
          cpuMeter: () => cpuMeter(postmaster),
        })
      } finally {
        await db.end()
        await drop(name)
      }
    },
    async close() {
      if (!own) for (const name of databases) await drop(name)
      await admin.end()
      await own?.stop()
    },
  }
}
