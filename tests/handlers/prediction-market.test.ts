import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { accountAddress, contractAddress, scv, startNetwork } from '#devnet/soroban'
import { closeAtEnd } from '../support/cleanup.ts'
import { ROOT } from '../support/paths.ts'
import { createProject } from '../support/project.ts'

const MARKET = contractAddress('market')
const [ann, bob, cat] = ['ann', 'bob', 'cat'].map(accountAddress)
const BIG = 2n ** 100n + 1n

const event = (name: string, id: number, who: string | null, data: Record<string, string>) => ({
  contract: MARKET,
  topics: [scv.symbol(name), scv.u32(id), ...(who ? [scv.address(who)] : [])],
  value: scv.struct(data),
})
const pool = (id: number, outcome: string) =>
  event('pool_created', id, null, { market_id: scv.u32(1), outcome: scv.symbol(outcome), liquidity: scv.i128(1000n) })
const trade = (name: string, id: number, who: string, shares: bigint, amount: bigint, fee: bigint) =>
  event(name, id, who, { shares: scv.i128(shares), amount: scv.i128(amount), fee: scv.i128(fee) })
const attest = (who: string, outcome: string) => event('attested', 1, who, { outcome: scv.symbol(outcome) })

test('the example keeps a market from creation to payout, in a folder without node_modules', async () => {
  const network = await startNetwork({ seed: 1 })
  closeAtEnd(() => network.close())
  const project = await createProject({})
  const example = (name: string) => readFileSync(join(ROOT, 'examples/prediction-market', name), 'utf8')
  for (const name of ['config.toml', 'handlers.ts', 'events.ts', 'market.spec']) project.writeFile(name, example(name))
  const env = {
    DATABASE_URL: project.database!.url,
    RPC_URL: network.endpoints[0].keys.urls[0],
    START_LEDGER: String(network.firstBlock),
    MARKET_ADDRESS: MARKET,
  }
  expect((await project.run('types', { env })).stdout).toBe(example('events.ts'))

  const created = event('market_created', 1, null, { question: scv.string('Rain?'), closes_at: scv.u64(1800000000n) })
  network.emit({ events: [created, pool(1, 'yes'), pool(2, 'no')] })
  network.emit({
    events: [trade('shares_bought', 1, ann, 100n, BIG, 5n), trade('shares_bought', 2, bob, 50n, 20n, 2n)],
  })
  network.emit({ events: [attest(ann, 'no'), attest(bob, 'yes'), attest(cat, 'no')] })
  expect(await project.run('start', '--once', { env })).toMatchObject({ code: 0 })

  network.emit({ events: [trade('shares_sold', 2, bob, 50n, 15n, 1n), trade('shares_sold', 1, ann, 101n, 9n, 1n)] })
  network.emit({ events: [attest(ann, 'yes'), event('resolved', 1, null, { outcome: scv.symbol('yes') })] })
  network.emit({ events: [event('treasury_paid', 1, cat, { amount: scv.i128(6n) })] })
  expect(await project.run('start', '--once', { env })).toMatchObject({ code: 0 })

  const rows = async (sql: string) => (await project.query(`set search_path = chainsink; ${sql}`)).map(Object.values)
  expect(await rows('select question, closes_at, volume, treasury, outcome, attested_by from markets')).toEqual([
    ['Rain?', new Date(1800000000_000), String(BIG + 35n), '2', 'yes', 2],
  ])
  expect(await rows('select side, outcome, trader, amount from trades order by block_number, event_index')).toEqual([
    ['buy', 'yes', ann, String(BIG)],
    ['buy', 'no', bob, '20'],
    ['sell', 'no', bob, '15'],
  ])
  expect(await rows('select reserve from pools order by id')).toEqual([[String(BIG + 1000n)], ['1005']])
  expect(await rows('select trader, shares from positions')).toEqual([[ann, '100']])
  expect(await rows('select market_id, recipient, amount, misfits from payouts')).toEqual([['1', cat, '6', null]])
  expect(await rows('select stage, error from dead_letters')).toEqual([
    ['handler', expect.stringMatching(`^${ann} sold more shares than they hold \\(at handlers\\.ts:\\d+\\)$`)],
  ])
  const uncommented = `select attname from pg_attribute where attrelid in ('markets'::regclass, 'payouts'::regclass)
    and col_description(attrelid, attnum) is null`
  expect(await rows(uncommented)).toEqual([])
})
