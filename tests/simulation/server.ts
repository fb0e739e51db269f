import { mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import pg from 'pg'
import { silentLogger } from '#core/logger'
import { serverFolder } from '#sink/embedded/folder'
import { openEmbedded } from '#sink/embedded/index'
import { closeAtEnd } from '../support/cleanup.ts'
import { untilEmbeddedStops } from '../support/embedded.ts'
import { queryAt } from '../support/query.ts'
import { waitFor } from './patience.ts'

const OPTIONS = '-c search_path=chainsink -c plan_cache_mode=force_generic_plan'

export type Server = Awaited<ReturnType<typeof startServer>>

/** A PostgreSQL server that nothing else uses, so that it can be restarted. */
export async function startServer() {
  const folder = mkdtempSync(join(tmpdir(), 'chainsink-simulation-'))
  const { url, close } = await openEmbedded(folder, silentLogger)
  const pool = new pg.Pool({ connectionString: url, max: 1, options: OPTIONS }).on('error', () => {})
  closeAtEnd(async () => {
    await pool.end()
    await close()
    await untilEmbeddedStops(folder)
    rmSync(folder, { recursive: true, force: true })
  })
  const startedAt = async () => (await queryAt(url, 'select pg_postmaster_start_time()::text as at'))[0].at

  return {
    url,
    rows: async (sql: string, parameters?: unknown[]): Promise<any[]> => (await pool.query(sql, parameters)).rows,
    /** Planned once for each connection. */
    prepared: async (name: string, text: string, values: unknown[]) => (await pool.query({ name, text, values })).rows,
    async empty() {
      await queryAt(url, 'drop schema if exists chainsink cascade')
      // Or a crash would replay every earlier seed.
      await queryAt(url, 'checkpoint')
    },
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
