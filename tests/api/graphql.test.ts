import { expect, it } from 'vitest'
import { abiBytes, SimulatedChain, SimulatedToken, serveChain, setAbi, TOKEN_ABI } from '#devnet/antelope'
import { follow, socketClient } from '../../packages/api/src/test/graphql.ts'
import { closeAtEnd } from '../support/cleanup.ts'
import { sqlExamples } from '../support/docs.ts'
import { createProject } from '../support/project.ts'
import { until } from '../support/until.ts'

const HANDLERS = `import { defineHandlers } from 'chainsink'

export default defineHandlers({
  tables: {
    payees: {
      key: ['name'],
      columns: { name: 'text' },
      relations: { payments: { table: 'payments', on: { name: 'payee' } } },
    },
    payments: {
      columns: { payee: 'text', quantity: 'text' },
      indexes: ['payee'],
      relations: { receiver: { table: 'payees', on: { payee: 'name' } } },
    },
  },
}).on({ contract: 'eos', event: 'transfer' }, async ({ args }, db) => {
  await db.payees.set({ name: args.to })
  await db.payments.insert({ payee: args.to, quantity: args.quantity })
})
`

it("serves an application an Antelope contract's tables, relations and subscriptions", async () => {
  const token = new SimulatedToken('eosio.token', 'EOS')
  const chain = new SimulatedChain(1, 3)
  const pay = (to: string, amount: bigint) => ({ actions: [token.transfer('alice', to, amount)] })
  const held = (balances: Record<string, bigint>) =>
    Object.entries(balances).map(([holder, amount]) => token.balanceRow(holder, amount))
  chain.produce({ transactions: [{ actions: [setAbi(token.account, abiBytes(TOKEN_ABI))] }] })
  chain.produce({
    transactions: [{ actions: [token.issue('alice', 1_190_000n)] }, pay('bob', 90_000n), pay('carol', 100_000n)],
    rows: [...held({ alice: 1_000_000n, bob: 90_000n, carol: 100_000n }), token.statRow('alice')],
  })
  const node = await serveChain(chain)
  closeAtEnd(node.close)
  const contracts = [{ name: 'eos', address: token.account, standard: 'eosio.token', tables: ['*'] }]
  const vaulta = {
    chain: 'antelope',
    ...node.keys,
    start_block: 2,
    poll_interval_ms: 20,
    transactions: true,
    contracts,
  }
  const project = await createProject(
    { handlers: 'handlers.ts', sources: { vaulta } },
    { files: { 'handlers.ts': HANDLERS } },
  )
  const cli = await project.start()
  await project.waitForBlock('vaulta', 3)
  await until(async () => (await cli.get('/v1/views/eos_accounts_rows')).status === 200)

  // As text, 9.0000 EOS would sort above both.
  const rest = await cli.get(
    '/v1/views/eos_accounts_rows?whole_balance.lt=100&order=-whole_balance&select=scope,balance',
  )
  expect(rest.body.data).toEqual([
    { scope: 'carol', balance: '10.0000 EOS' },
    { scope: 'bob', balance: '9.0000 EOS' },
  ])
  expect(
    await project.query('SELECT issuer, whole_max_supply, max_supply_symbol FROM chainsink.eos_stat_rows'),
  ).toEqual([{ issuer: 'alice', whole_max_supply: '461168601842738.7903', max_supply_symbol: 'EOS' }])
  for (const sql of sqlExamples('reference/chains/antelope.md'))
    expect(await project.query(sql)).toContainEqual({ scope: 'carol', balance: '10.0000 EOS' })

  const client = socketClient(cli.url)
  const answer = follow(
    client,
    `{ eos_accounts_rows(where: { _not: { _or: [{ scope: { eq: "alice" } }, { whole_balance: { lt: 1 } }] } }) {
         groups(by: balance_symbol) { key { balance_symbol } avg { whole_balance } max { whole_balance } } }
       payees(where: { name: { eq: "bob" } }) { rows { payments { quantity receiver { name } transaction { from_address } } } }
       eos_transfer(limit: 1) { rows { transfers { amount token_details { token_id } } } } }`,
  )
  await until(() => answer.end)
  const payment = { quantity: '9.0000 EOS', receiver: { name: 'bob' }, transaction: { from_address: 'alice' } }
  expect(answer.results).toEqual([
    {
      eos_accounts_rows: {
        groups: [{ key: { balance_symbol: 'EOS' }, avg: { whole_balance: '9.5' }, max: { whole_balance: '10' } }],
      },
      payees: { rows: [{ payments: [payment] }] },
      eos_transfer: { rows: [{ transfers: [{ amount: '90000', token_details: { token_id: 'EOS' } }] }] },
    },
  ])

  const richest = follow(
    client,
    'subscription { state { eos_accounts_rows(order_by: { whole_balance: desc }, limit: 1) { rows { scope } } } }',
  )
  const paid = follow(
    client,
    'subscription { transfers(filter: { _not: { to: "carol" } }) { type row { to_address event { name } } } }',
  )
  const leaders = () => richest.results.map(({ state }) => state.eos_accounts_rows.rows[0].scope)
  const told = () => paid.results.map(({ transfers }) => transfers).filter(({ type }) => type !== 'finalized')
  await until(() => leaders().length === 1 && told().length === 1)
  chain.produce({
    transactions: [pay('carol', 1n), pay('bob', 999_999n)],
    rows: held({ alice: 0n, bob: 1_089_999n, carol: 100_001n }),
  })
  await until(() => leaders().length === 2 && told().length === 2)
  chain.rewind(1)
  chain.produce()
  chain.produce()
  await until(() => leaders().length === 3 && told().length === 3)
  expect(leaders()).toEqual(['alice', 'bob', 'alice'])
  expect(told().slice(1)).toEqual([
    { type: 'row', row: { to_address: 'bob', event: { name: 'transfer' } } },
    { type: 'retract', row: null },
  ])
  expect(await cli.stop()).toBe(0)
})
