import { fail } from 'node:assert'
import { differences, PLAIN_DAILY } from '../support/plain-daily.ts'
import { waitFor } from './patience.ts'
import type { Server } from './server.ts'

/** By the minute, so that a short chain has several buckets. One reads a store, and one a version's own table. */
export const ROLLUPS = [
  {
    name: 'candles',
    from: 'transfers',
    every: 'minute',
    group_by: 'token',
    columns: {
      open: 'first(amount)',
      close: 'last(amount)',
      volume: 'sum(amount)',
      payers: 'count(distinct from_address)',
    },
  },
  { name: 'declared_counts', from: 'declared', every: 'minute', columns: { n: 'count(*)', most: 'max(tx_hash)' } },
]

const inOrder = (order: string) =>
  `(array_agg(amount order by block_number ${order}, event_index ${order}, transfer_index ${order}))[1]`
const DIFFERENCES = differences({
  ...PLAIN_DAILY,
  'table candles': `select source, date_trunc('minute', block_time), token, ${inOrder('asc')}, ${inOrder('desc')},
    sum(amount), count(distinct from_address) from transfers group by 1, 2, 3`,
  'table declared_counts': `select source, date_trunc('minute', block_time), count(*), max(tx_hash) from declared group by 1, 2`,
})
const UNSETTLED = `select from _rollup_inputs join _rollups using (digest) join _versions v on v.id = version_id
  where status = 'active' and not settled @> int8range(0, greatest(final_block + 1, 0))`

/** It costs as much as all the watcher's other reads together. */
const CHECK_EVERY_MS = 500

/** Compares the rollups with plain queries of the same snapshot. */
export class RollupChecks {
  private checkedAt = 0

  constructor(private readonly server: Server) {}

  async checkNowAndThen() {
    if (Date.now() - this.checkedAt < CHECK_EVERY_MS) return
    // On a slow machine, a pack's views can come a little after the first start.
    const made = `select where to_regclass('daily_activity') is not null and to_regclass('daily_token_volume') is not null`
    if ((await this.server.rows(made)).length > 0) await this.check()
    this.checkedAt = Date.now()
  }

  /** Rollups that never settled would be exact too, so that is checked as well. */
  async checkOnceSettled() {
    await waitFor('the rollups to settle', async () => (await this.server.rows(UNSETTLED)).length === 0)
    await this.check()
  }

  private async check() {
    const rows = await this.server.prepared('rollups', DIFFERENCES, [])
    if (rows.length > 0)
      fail(`the rollups differ from the plain query\n${rows.map((row) => row.difference).join('\n')}`)
  }
}
