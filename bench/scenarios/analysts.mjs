// What an analyst asks first, in SQL, on a long history.
import { holderAddress, LOGS_PER_BLOCK, LOGS_PER_TX, timeOf, transactionHash } from '../chain/generate.mjs'
import { chainsink } from '../contestants/chainsink.mjs'
import { median } from '../lib/statistics.mjs'
import { check } from '../lib/verify.mjs'

const ASKINGS = 9
const total = (rows, column) => rows.reduce((sum, row) => sum + BigInt(row[column]), 0n)

/** Each gives its SQL, and a figure of the answer beside what the chain says that it must be. `n` varies the question. */
export const QUESTIONS = {
  '`daily_token_volume`': ({ expected }) => [
    'select * from daily_token_volume',
    (rows) => total(rows, 'volume'),
    expected.sum,
  ],
  '`daily_activity`': ({ expected }) => [
    'select * from daily_activity',
    (rows) => total(rows, 'transactions'),
    BigInt(expected.count / LOGS_PER_TX),
  ],
  'the newest rows of a typed view': ({ blocks }) => [
    'select * from token_transfer order by block_time desc limit 10',
    (rows) => rows.filter((row) => row.block_time.getTime() === 1000 * timeOf(blocks)).length,
    LOGS_PER_BLOCK,
  ],
  'a typed view by `"to"`': async (_node, n, db) => [
    `select * from token_transfer where "to" = '${holderAddress(n)}'`,
    (rows) => rows.length,
    await db.value('select count(*)::int from transfers where to_address = $1', [holderAddress(n)]),
  ],
  '`transfers` by `tx_hash`': ({ blocks }, n) => [
    `select * from transfers where tx_hash = '${transactionHash(Math.ceil((blocks * (n + 1)) / (ASKINGS + 1)), 1)}'`,
    (rows) => rows.length,
    LOGS_PER_TX,
  ],
}

const scan = ({ expected }) => ['select sum(amount) from transfers', (rows) => total(rows, 'sum'), expected.sum]

export async function analysts(trials, { db, node }) {
  await db.rows('set search_path = chainsink')
  for (const [name, question] of Object.entries({ scan, ...QUESTIONS })) {
    const times = []
    for (let n = 0; n < ASKINGS; n++) {
      const [sql, figureOf, expected] = await question(node, n, db)
      const began = performance.now()
      const rows = await db.rows(sql)
      times.push(performance.now() - began)
      check(`the answer to ${sql}`, figureOf(rows), expected)
    }
    trials.record({ scenario: 'analysts', contestant: name, ms: median(times), firstMs: times[0] })
  }
  const cost = await timeSumming({ db, node, root: trials.rootOf('chainsink'), version: 1 })
  trials.record({ scenario: 'analysts', contestant: 'chainsink', ...cost })
  await db.rows('reset search_path')
}

/** In a backfill this work runs beside the rest, so it adds no more than this. */
async function timeSumming(run) {
  const { db } = run
  const days = () => db.rows('select * from daily_token_volume join daily_activity using (day) order by day')
  const before = await days()
  // Or the upkeep that the backfill has left would be counted.
  await chainsink.index(run)
  await db.rows('vacuum analyze')
  await db.settle()
  const idle = await timeRun(run)
  const tables = await db.value(`select string_agg('_rollup_' || digest, ', ') from _rollups`)
  await db.rows(`truncate _rollup_parts, _rollup_members, ${tables}`)
  const summing = await timeRun(run)
  check('the days after summing anew', JSON.stringify(await days()), JSON.stringify(before))
  return { rollupSeconds: summing.seconds - idle.seconds, rollupCpu: summing.allCpu - idle.allCpu }
}

async function timeRun(run) {
  const postgresCpu = run.db.cpuMeter()
  const { seconds, cpu } = await chainsink.index(run)
  return { seconds, allCpu: cpu + postgresCpu() }
}
