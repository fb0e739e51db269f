import type pg from 'pg'
import { applicationName, type Database, notify, type Queryable, type Transaction } from '#postgres'
import { StaleWriterError } from '../lanes/lane-state.ts'

/** A process that has not been seen for this long is taken to be frozen. */
const EXPIRY = `interval '6 seconds'`
/** The first half of the advisory lock by which a process shows that it is connected. */
const MEMBERSHIP_LOCK = 0x63736e6b

/** A subquery: which process holds each lease. */
export const LEASES = '(select name, process_id from _leases)'

export interface ProcessInfo {
  id: number
  appVersion: string
  role: string
}

/**
 * What a process is willing to do, by name. An indexer gives each lane a rank for how well it suits it;
 * a worker gives each source the number of blocks that it wants in a range.
 */
export type Capabilities = Record<string, number>

const IS_ALIVE = `seen_at > now() - ${EXPIRY} and exists (
  select from pg_locks where locktype = 'advisory' and classid = ${MEMBERSHIP_LOCK} and objid = _processes.id::oid and objsubid = 2)`

/**
 * This process among those that share the database, and its leases. A lease lasts as long as its
 * process: one that dies loses them at once, with its connection; one that freezes, after the expiry.
 */
export class Membership {
  private readonly db: Database
  private readonly info: Omit<ProcessInfo, 'id'>
  private client: pg.Client | null = null

  constructor(db: Database, info: Omit<ProcessInfo, 'id'>) {
    this.db = db
    this.info = info
  }

  /** Call it every second, and before the first `acquire`. It also frees the leases of dead processes. */
  async beat(): Promise<void> {
    try {
      if (!this.client) {
        this.client = await this.db.connect()
        await this.client.query('select pg_advisory_lock_shared($1, $2)', [MEMBERSHIP_LOCK, this.db.processId])
      }
      await this.client.query(
        'insert into _processes (id, app_version, role) values ($1, $2, $3) on conflict (id) do update set seen_at = now()',
        [this.db.processId, this.info.appVersion, this.info.role],
      )
      await this.reap(this.client)
    } catch (error) {
      await this.disconnect()
      throw error
    }
  }

  /** True when this process holds the lease, now or already. */
  async acquire(name: string): Promise<boolean> {
    const held = await this.db.rows(
      `with taken as (insert into _leases select $1, id from _processes where id = $2 on conflict do nothing returning name)
       select from taken union all select from _leases where name = $1 and process_id = $2`,
      [name, this.db.processId],
    )
    return held.length > 0
  }

  async release(name: string): Promise<void> {
    await this.db.rows('delete from _leases where name = $1 and process_id = $2', [name, this.db.processId])
    await notify(this.db, 'control')
  }

  /** Call it every second: capabilities lapse, so that nothing is left for a process that has stopped looking. */
  async advertise(capabilities: Capabilities): Promise<void> {
    const [row] = await this.db.rows<{ changed: boolean }>(
      `update _processes set offers = $2, offered_at = now() where id = $1
       returning (select offers <> $2 from _processes where id = $1) as changed`,
      [this.db.processId, JSON.stringify(capabilities)],
    )
    // Only indexers react to each other: a lane's owner polls for workers.
    if (row?.changed && this.info.role !== 'worker') await notify(this.db, 'control')
  }

  async close(): Promise<void> {
    // If this fails, the lost connection tells the others just as well.
    await this.client?.query(dismissal(`id = ${this.db.processId}`)).catch(() => {})
    await this.disconnect()
  }

  private async reap(client: pg.Client): Promise<void> {
    const { rows } = await client.query<{ id: number }>(`select id from _processes where not (${IS_ALIVE})`)
    for (const { id } of rows) {
      // A frozen process may be in mid-commit, holding locks that others need.
      await client.query(
        `select pg_terminate_backend(pid) from pg_stat_activity
         where application_name = $1 and xact_start is not null and usename = current_user and datname = current_database()`,
        [applicationName(id)],
      )
      // Never waits: this connection also carries the heartbeat.
      await client
        .query(`set local lock_timeout = '500ms'; ${dismissal(`id = ${id} and not (${IS_ALIVE})`)}`)
        .catch(() => {})
    }
  }

  private async disconnect(): Promise<void> {
    const { client } = this
    this.client = null
    await client?.end().catch(() => {})
  }
}

/** Removes a process with its leases, and wakes the others to take them. */
function dismissal(condition: string): string {
  return `delete from _processes where ${condition} returning pg_notify(current_schema(), 'control')`
}

/** The fence: the lease cannot pass to another process until this transaction ends. */
export async function assertLease(tx: Transaction, name: string, processId: number): Promise<void> {
  const held = await tx.rows('select from _leases where name = $1 and process_id = $2 for share', [name, processId])
  if (held.length === 0) throw new StaleWriterError(`Another process has taken over ${name}.`)
}

export function liveProcesses(db: Queryable): Promise<ProcessInfo[]> {
  return db.rows<ProcessInfo>(
    `select id, app_version as "appVersion", role from _processes where ${IS_ALIVE} order by id`,
  )
}

/** What each live process has lately advertised. */
export async function readCapabilities(db: Queryable, of: 'indexers' | 'workers'): Promise<Map<number, Capabilities>> {
  const rows = await db.rows<{ id: number; capabilities: Capabilities }>(
    `select id, offers as capabilities from _processes where (role = 'worker') = $1 and offered_at > now() - ${EXPIRY} and ${IS_ALIVE}`,
    [of === 'workers'],
  )
  return new Map(rows.map(({ id, capabilities }) => [id, capabilities]))
}

/** The process that holds each lease. */
export async function leaseHolders(db: Queryable): Promise<Map<string, number>> {
  const leases = await db.rows<{ name: string; process_id: number }>('select name, process_id from _leases')
  return new Map(leases.map((lease) => [lease.name, lease.process_id]))
}
