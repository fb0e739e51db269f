import { mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import pg from 'pg'
import { silentLogger } from '#core'
import { Database } from '#postgres'
import { openEmbedded } from '#postgres/embedded'
import { migrate } from '#sink'
import { publishViews } from '#views'
import { serverFolder } from '../../packages/postgres/src/embedded/folder.ts'
import { closeAtEnd } from '../support/cleanup.ts'
import { untilEmbeddedStops } from '../support/embedded.ts'
import { queryAt } from '../support/query.ts'
import { waitFor } from './patience.ts'

const OPTIONS = '-c search_path=chainsink -c plan_cache_mode=force_generic_plan'
const OBJECT_IN_USE = '55006'

export type Server = Awaited<ReturnType<typeof startServer>>

/** A PostgreSQL server that nothing else uses, so that it can be restarted. Runs use its database `live`. */
export async function startServer() {
  const folder = mkdtempSync(join(tmpdir(), 'chainsink-simulation-'))
  const { url: adminUrl, close } = await openEmbedded(folder, silentLogger)
  const urlOf = (pathname: string) => Object.assign(new URL(adminUrl), { pathname }).href
  const openPool = () =>
    new pg.Pool({ connectionString: urlOf('live'), max: 1, options: OPTIONS }).on('error', () => {})
  let pool = openPool()
  let turn: Promise<unknown> = Promise.resolve()
  closeAtEnd(async () => {
    await pool.end()
    await close()
    await untilEmbeddedStops(folder)
    rmSync(folder, { recursive: true, force: true })
  })

  function inTurn<Result>(work: () => Promise<Result>) {
    const result = turn.then(work)
    turn = result.catch(() => {})
    return result
  }
  const query = async (config: pg.QueryConfig): Promise<any[]> => (await inTurn(() => pool.query(config))).rows

  /** Replaces one database with a copy of another. Our own queries wait meanwhile. */
  const copy = (from: string, to: string) =>
    inTurn(async () => {
      await pool.end()
      pool = openPool()
      await waitFor(`a copy of the database ${from}`, async () => {
        try {
          await queryAt(adminUrl, `drop database if exists ${to} with (force)`)
          await queryAt(adminUrl, 'select pg_terminate_backend(pid) from pg_stat_activity where datname = $1', [from])
          // This strategy ends with a checkpoint, so a crash replays nothing from before.
          return await queryAt(adminUrl, `create database ${to} template ${from} strategy file_copy`)
        } catch (error: any) {
          if (error.code !== OBJECT_IN_USE) throw error
        }
      })
    })
  const startedAt = async () => (await queryAt(adminUrl, 'select pg_postmaster_start_time()::text as at'))[0].at

  await queryAt(adminUrl, 'create database migrated')
  const migrated = new Database({ url: urlOf('migrated'), schema: 'chainsink', poolSize: 2, log: silentLogger })
  await migrate(migrated, publishViews).finally(() => migrated.close())

  return {
    url: urlOf('live'),
    rows: (text: string, values?: unknown[]) => query({ text, values }),
    /** Planned once for each connection. */
    prepared: (name: string, text: string, values: unknown[]) => query({ name, text, values }),
    empty: () => copy('migrated', 'live'),
    saveStandby: () => copy('live', 'standby'),
    /** Loses all that was committed since `saveStandby`. */
    failOver: () => copy('standby', 'live'),
    /** Its supervisor brings it back. After a crash it recovers from its write-ahead log. */
    async restart(crash: boolean) {
      const before = await startedAt()
      const pid = Number.parseInt(
        readFileSync(join(serverFolder(join(folder, 'postgres')).data, 'postmaster.pid'), 'utf8'),
        10,
      )
      process.kill(pid, crash ? 'SIGQUIT' : 'SIGINT')
      const isBack = async () => (await startedAt().catch(() => before)) !== before
      await waitFor('PostgreSQL to come back', async () => (await isBack()) || sleep(150))
    },
  }
}
