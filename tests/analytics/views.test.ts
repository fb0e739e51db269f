import { beforeAll, describe, expect, it } from 'vitest'
import { CHAINS, sourceConfig, startNetwork } from '#devnet'
import { closeAtEnd } from '../support/cleanup.ts'
import { sqlExamples } from '../support/docs.ts'
import { createProject, type Project } from '../support/project.ts'

describe('the views of a simulated chain of each family', () => {
  let project: Project
  let afterInit: string[]
  const networks = {}
  const examples = sqlExamples('guides/sql.md')
  const rows = async (sql: string) => (await project.query(`set search_path = chainsink; ${sql}`)).map(Object.values)
  const viewNames = async () => (await rows(`select viewname from pg_views where schemaname = 'chainsink'`)).flat()

  beforeAll(async () => {
    const sources = {}
    for (const chain of CHAINS) {
      const network = await startNetwork(chain)
      closeAtEnd(() => network.close())
      network.mine(4, 12)
      networks[chain] = network
      const source = sourceConfig(network)
      sources[chain] = {
        ...source,
        contracts: [{ ...source.contracts[0], name: chain === 'evm' ? 'usdc' : chain }, source.contracts[1]],
      }
    }
    const views = { 'near-governance': {}, 'track-and-trace': { source: 'concordium', contract: 8901 } }
    const firstOnly = Object.entries<any>(sources).map(([name, source]) => [
      name,
      { ...source, contracts: source.contracts.slice(0, 1) },
    ])
    project = await createProject(
      { sources: Object.fromEntries(firstOnly), views },
      { files: { 'views/busy_senders.sql': examples.at(-1)!, 'views/daily_balances.sql': 'select 1 as own' } },
    )
    expect(await project.run('init')).toMatchObject({ code: 0, stderr: '' })
    afterInit = await viewNames()
    project.writeConfig({ sources, views })
    expect(await project.run('start', '--once')).toMatchObject({ code: 0 })
  })

  it.each([
    ['evm', 'usdc_transfer', 'value'],
    ['soroban', 'soroban_transfer', 'amount'],
    ['near', 'near_ft_transfer', 'amount'],
    ['concordium', 'concordium_transfer', 'amount'],
    ['antelope', 'antelope_transfer', `replace(split_part(quantity, ' ', 1), '.', '')::numeric`],
    ['cosmos', 'cosmos_transfer', 'amount'],
  ])('%s has %s from init on, with every amount', async (chain, view, amount) => {
    const moves = networks[chain]
      .transfers()
      .filter(({ token, from, to }) => token === networks[chain].tokens[0] && (chain === 'evm' || (from && to)))
    expect(afterInit).toContain(view)
    expect(moves).not.toHaveLength(0)
    expect((await rows(`select ${amount} from ${view} order by block_number, event_index`)).flat()).toEqual(
      moves.map((move) => String(move.amount)),
    )
  })

  it.each([
    ['evm', 'usdc_transfer', 'whole_value'],
    ['soroban', 'soroban_transfer', 'whole_amount'],
    ['near', 'near_ft_transfer', 'whole_amount'],
    ['concordium', 'beta_token_transfer', 'whole_amount'],
    ['antelope', 'antelope_transfer', 'whole_quantity'],
    ['cosmos', 'cosmos_transfer', 'whole_amount'],
  ])('%s has decimals and whole tokens in %s', async (_chain, view, whole) => {
    const found =
      await rows(`select distinct v.decimals = t.decimals and v.${whole}::text = t.whole_amount::text as same
      from ${view} v left join token_transfers t using (source, block_number, event_index)`)
    expect(found).toEqual([[true]])
  })

  it('says on stderr how an address is stored, when a query finds nothing', async () => {
    const [token] = (await rows(`select token from tokens where source = 'evm'`)).flat()
    const written = `0x${token.slice(2).toUpperCase()}`
    const { code, stdout, stderr } = await project.run(
      'sql',
      '--format',
      'json',
      `select * from transfers where token = '${written}'`,
    )
    expect([code, JSON.parse(stdout)]).toEqual([0, []])
    expect(stderr).toContain(`is stored as '${token}'. Write address('${written}')`)
  })

  it("serves the user's file in place of a shipped view that came after the first release", async () => {
    expect(await rows('table daily_balances')).toEqual([[1]])
  })

  it('leaves every stored address as it is', async () => {
    const changed = await rows(`select stored from transfers, unnest(array[token, from_address, to_address]) stored
      where address(stored) <> stored`)
    expect(changed).toEqual([])
  })

  it('gains the views of contracts that are added to the version', async () => {
    expect(afterInit).not.toContain('beta_transfer_evm')
    expect(await rows('select count(*)::int from beta_transfer_evm')).toEqual([[24]])
  })

  it('knows every token after one run', async () => {
    expect(
      await rows('select source, token_id, symbol, decimals, partial from tokens order by source, symbol'),
    ).toEqual([
      ['antelope', 'ALPHA', 'ALPHA', 4, false],
      ['antelope', 'BETA', 'BETA', 8, false],
      ['concordium', null, 'BETA', 6, false],
      ['concordium', null, null, null, false],
      ['cosmos', null, 'ALPHA', 18, false],
      ['cosmos', null, 'BETA', 18, false],
      ['evm', null, 'ALPHA', 18, false],
      ['evm', null, 'BETA', 18, false],
      ['near', null, 'ALPHA', 18, false],
      ['near', null, 'BETA', 18, false],
      ['soroban', null, 'ALPHA', 18, null],
      ['soroban', null, 'BETA', 7, null],
    ])
  })

  it.each(CHAINS)('sums up %s in the core pack', async (chain) => {
    const { tokens, head } = networks[chain]
    const moves = networks[chain].transfers().filter(({ token }) => token === tokens[0])
    const sum = (list) => list.reduce((total, move) => total + move.amount, 0n)
    const held = (holder) =>
      sum(moves.filter(({ to }) => to === holder)) - sum(moves.filter(({ from }) => from === holder))
    const most = moves.flatMap(({ to }) => (to ? held(to) : [])).sort((a, b) => Number(b - a))[0]
    const own = `source = '${chain}' and token = '${tokens[0]}'`
    const [found] = await rows(`select
      (select sum(events)::int from daily_activity where ${own.replace('token', 'contract')}) as events,
      (select array[sum(volume), sum(minted)]::text[] from daily_token_volume where ${own}) as volume,
      (select min(amount) from top_holders where ${own} and rank = 1) as most,
      (select block::int from sync_status where source = '${chain}' and lag = 0) as block`)
    expect(found).toEqual([
      moves.length,
      [sum(moves), sum(moves.filter(({ from }) => !from))].map(String),
      String(most),
      head,
    ])
  })

  it('answers every query of the SQL guide', async () => {
    const empty = []
    for (const sql of [...examples, 'table busy_senders'])
      if ((await rows(sql)).length === 0) empty.push(/from (\w+)/.exec(sql)?.[1])
    expect(empty).toEqual([])
  })
})
