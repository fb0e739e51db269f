import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { parse } from 'smol-toml'
import { beforeAll, describe, expect, it } from 'vitest'
import { type SimulatedNetwork, sourceConfig, startNetwork } from '#devnet'
import { closeAtEnd } from '../support/cleanup.ts'
import { codeBlocks, sqlExamples } from '../support/docs.ts'
import { differences, PLAIN_DAILY } from '../support/plain-daily.ts'
import { createProject, type Project } from '../support/project.ts'

const GUIDE = 'guides/rollups.md'
const inOrder = (order: string) => `(array_agg(value order by block_number ${order}, event_index ${order}))[1]`
const PAIRS = {
  ...PLAIN_DAILY,
  'table hourly': `select source, date_trunc('hour', block_time, 'UTC'), contract, count(*), count(distinct "from"),
    sum(whole_value), ${inOrder('asc')}, max(value), min(value), ${inOrder('desc')}
    from usdc_transfer where value > 0 group by 1, 2, 3`,
  'table by_name': `select source, date_trunc('minute', block_time), count(*) from moves group by 1, 2`,
  'table last_seen': `select source, date_trunc('minute', at), count(*), sum(total) from received group by 1, 2`,
}
const LAST_SEEN = {
  name: 'last_seen',
  from: 'received',
  time: 'at',
  every: 'minute',
  columns: { n: 'count(*)', total: 'sum(total)' },
}
const HANDLERS = `
import { defineHandlers } from 'chainsink'
export default defineHandlers({
  tables: { received: { key: ['holder'], columns: { holder: 'text', total: 'numeric', at: 'timestamptz' } } },
}).on({ contract: 'usdc', event: 'Transfer' }, async (event, db) => {
  const row = await db.received.get({ holder: event.args.to })
  await db.received.set({ holder: event.args.to, total: (row?.total ?? 0n) + BigInt(event.args.value), at: new Date(event.block_time) })
})`

describe("the guide's rollup and index", () => {
  let network: SimulatedNetwork
  let project: Project
  let config: any
  const rows = async (sql: string) => project.query(`set search_path = chainsink; ${sql}`)
  const start = async (changes: object) => {
    project.writeConfig({ ...config, ...changes })
    return project.run('start', '--once')
  }
  const extraIndexes = async () => (await rows(`select from pg_indexes where indexname ~ '_x[0-9a-f]{12}$'`)).length

  beforeAll(async () => {
    network = await startNetwork('evm', { seed: 1, holders: 40 })
    closeAtEnd(() => network.close())
    network.mine(150, 8)
    const source = sourceConfig(network)
    const guide: any = parse(codeBlocks(GUIDE, 'toml').join('\n'))
    config = {
      ...guide,
      sources: { evm: { ...source, contracts: [{ ...source.contracts[0], name: 'usdc' }] } },
      tables: [{ name: 'moves', columns: [{ name: 'value', type: 'numeric' }] }],
      rollups: [
        ...guide.rollups,
        { name: 'by_name', from: 'moves', every: '1min', columns: { n: 'count(*)' } },
        LAST_SEEN,
      ],
      handlers: 'handlers.ts',
    }
    project = await createProject(config)
    writeFileSync(join(project.dir, 'handlers.ts'), HANDLERS)
    expect(await start({})).toMatchObject({ code: 0 })
  })

  it('equal the plain query, with every final block settled', async () => {
    expect(await rows(differences(PAIRS))).toEqual([])
    expect((await rows(sqlExamples(GUIDE)[0]!))[0].volume).toMatch(/^\d/)
    expect((await rows('table last_seen')).length).toBeGreaterThan(1)
    const parts = await rows(`select upper(settled)::int - 1 as block from _rollup_inputs where relation !~ 'received'`)
    expect(parts).toEqual(Array(4).fill({ block: network.final }))
  })

  it.each([
    [`select * from usdc_transfer where "to" = 'TO'`, /Index Cond: .*'to'/],
    [`select * from usdc_transfer where "from" = any(array['TO', address('TO')])`, /Index Cond: .*'from'/],
    ['select * from usdc_transfer where value = 5', /Index Cond: .*\{value\}/],
    ['select * from usdc_transfer order by block_time desc limit 10', /^Limit(?!.*Sort).*Index Scan Backward/s],
    [`select * from transfers where tx_hash = 'HASH'`, /Index Cond: .*tx_hash_hex/],
  ])('use an index for %s', async (sql, plan) => {
    const { to, txHash } = network.transfers().findLast((one) => one.to)!
    const lines = await rows(`explain ${sql.replaceAll('TO', to!).replace('HASH', txHash)}`)
    expect(lines.flatMap(Object.values).join('\n')).toMatch(plan)
  })

  it('names the line of a mistake, and keeps what it had', async () => {
    const { code, stderr } = await start({
      rollups: [{ ...config.rollups[0], from: 'usdc_tranfser' }],
      indexes: [{ on: 'transfers', columns: 'amont' }],
    })
    expect(code).toBe(2)
    expect(stderr).toMatch(/config.toml:\d+: rollups\[0\].from "usdc_tranfser" is not .*usdc_transfer/)
    expect(stderr).toMatch(/config.toml:\d+: indexes\[0\].columns names "amont".*amount/)
    expect(await rows(differences(PAIRS))).toEqual([])
  })

  it('take in an added contract, and drop an index, without a bump', async () => {
    const before = await extraIndexes()
    const { evm } = config.sources
    config.sources.evm = { ...evm, contracts: [{ ...evm.contracts[0], address: network.tokens }] }
    config.indexes = []
    network.mine(3, 4)
    expect(await start({})).toMatchObject({ code: 0 })
    expect(await rows('select distinct contract from hourly')).toHaveLength(2)
    expect(await rows(differences(PAIRS))).toEqual([])
    expect([before, await extraIndexes()]).toEqual([3, 2])
  })

  it('keep the daily sums through a bump that shares the rows, and the drop of the old version', async () => {
    const dailyParts = () =>
      rows(`select id, revision from _rollup_parts where relation ~ '_(events|transfers)$' order by id`)
    const before = await dailyParts()
    const tables = [{ ...config.tables[0], description: 'Changed.' }]
    expect(await start({ app_version: '2', tables })).toMatchObject({ code: 0 })
    expect(await project.run('versions', 'drop', '1.0.0')).toMatchObject({ code: 0 })
    expect(await dailyParts()).toEqual(before)
    expect(await rows(differences(PAIRS))).toEqual([])
  })

  it('come back from a snapshot, in another schema', async () => {
    expect(await project.run('snapshot', 'all.snapshot')).toMatchObject({ code: 0 })
    project.writeConfig({ ...config, database: { schema: 'copy' } })
    expect(await project.run('restore', 'all.snapshot')).toMatchObject({ code: 0 })
    const hourly = await rows('table hourly order by 1, 2, 3')
    const past = `select * from balances_at('infinity') union all select * from balances_at_block('evm', 20) order by 2, 5, 6`
    const balances = await rows(past)
    expect(balances).not.toEqual([])
    await rows('drop schema chainsink cascade')
    expect(await project.query(`set search_path = copy; ${past}`)).toEqual(balances)
    expect(await project.query(`set search_path = copy; ${differences(PAIRS)}`)).toEqual([])
    expect(await project.query('table copy.hourly order by 1, 2, 3')).toEqual(hourly)
  })
})
