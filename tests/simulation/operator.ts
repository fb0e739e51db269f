import { setTimeout as sleep } from 'node:timers/promises'
import { createKey } from '#api/access'
import type { Cluster } from './cluster.ts'
import type { Journal } from './journal.ts'
import { waitFor } from './patience.ts'
import type { Server } from './server.ts'
import type { Source } from './source.ts'

interface Rescan {
  source: string
  from: number
  to: number
}

const RETRY_MS = 200
const DEADLOCK = '40P01'

/** Does through the admin API what an operator does. */
export class Operator {
  private key: string | undefined
  /** The rescans that must correct damage, with their jobs once they were accepted. */
  private readonly repairs = new Map<Rescan, number | undefined>()

  constructor(
    private readonly server: Server,
    private readonly cluster: Cluster,
    private readonly journal: Journal,
  ) {}

  /** Gives the job's id, unless it was refused or its answer was lost. */
  async rescan(range: Rescan): Promise<number | undefined> {
    const { status, reply } = await this.call('rescan', range)
    if (status !== 202) return undefined
    this.journal.met.push('rescan')
    return reply?.id
  }

  /** Alters a block's stored events, as a faulty release might have, and begins a rescan from that block. */
  async damageAndRescan(source: Source, from: number, to: number) {
    const store = `select store_id from _lanes join _versions on id = version_id where status = 'active' and source = $1`
    const [{ store_id: id }] = await this.server.rows(store, [source.name])
    const damage = `update _v${id}_event_rows set meta = coalesce(meta, '{}') || '{"damaged": true}'
      where source = $1 and block_number = $2 returning 1`
    source.damaged.add(from)
    const rows = await this.server.rows(damage, [source.name, from]).catch((error) => {
      if (error.code === DEADLOCK) return []
      throw error
    })
    if (rows.length > 0) this.journal.met.push('damaged block')
    const range = { source: source.name, from, to }
    this.repairs.set(range, await this.rescan(range))
  }

  /** Waits for those rescans. One that a fault made fail is asked for again. */
  async finishRepairs() {
    await waitFor('a rescan to succeed', async () => {
      await this.cluster.supervise()
      for (const [range, id] of this.repairs) {
        const [job] = await this.server.rows('select outcome from _admin_jobs where id = $1', [id])
        if (job?.outcome === 'done') this.repairs.delete(range)
        else if (!job || job.outcome) this.repairs.set(range, await sleep(RETRY_MS).then(() => this.rescan(range)))
      }
      return this.repairs.size === 0
    })
  }

  async addContract({ name, contracts, network }: Source) {
    const body = { source: name, start_block: network.firstBlock, ...contracts[1] }
    await waitFor(`a contract to be added to ${name}`, async () => {
      // 409: an earlier try took effect, though its reply was lost.
      return [201, 409].includes((await this.call('contracts', body)).status) || sleep(RETRY_MS)
    })
  }

  /** Asks again whenever a fault has ended the job without a switch. */
  async activate(version: string) {
    const state = `select status = 'active' as active, exists (select from _admin_jobs where finished_at is null) as busy
      from versions where app_version = $1`
    await waitFor(`version ${version} to be active`, async () => {
      await this.cluster.supervise()
      const [{ active, busy }] = await this.server.rows(state, [version])
      if (!active && !busy) await this.call(`versions/${version}/activate`, {})
      return active || sleep(RETRY_MS)
    })
  }

  async dropRetired() {
    await waitFor('the retired versions to be dropped', async () => {
      const [oldest] = await this.server.rows(`select app_version from versions where status = 'retired' order by 1`)
      if (!oldest) return true
      const { status } = await this.call(`versions/${oldest.app_version}`, undefined, 'DELETE')
      if (status >= 300 || status === 0) await sleep(RETRY_MS)
    })
  }

  async hasSharedRows() {
    return (await this.server.rows('select from _lanes group by store_id, source having count(*) > 1')).length > 0
  }

  private async call(path: string, body?: object, method = 'POST') {
    await this.cluster.supervise()
    this.key ??= (await createKey(this.server, { admin: true })).key
    const headers = { 'x-api-key': this.key, 'content-type': 'application/json' }
    const request = { method, headers, body: body && JSON.stringify(body) }
    const url = this.cluster.nextUrl()
    const response = url ? await fetch(`${url}/v1/admin/${path}`, request).catch(() => null) : null
    const answer = { status: response?.status ?? 0, reply: (await response?.json().catch(() => null)) as any }
    this.journal.lines.push({ path, ...answer })
    return answer
  }
}
