import { expect, it } from 'vitest'
import { sourceConfig, startNetwork } from '#devnet'
import { closeAtEnd } from '../support/cleanup.ts'
import { createProject } from '../support/project.ts'

const HANDLERS = `
import { antelopeRows, ContractRevert, defineHandlers, nearView } from 'chainsink'

const columns = { block: 'bigint', holder: 'text', held: 'text', refusal: 'text' } as const
const refusalOf = (reading) =>
  reading.then(String, (error) => {
    if (error instanceof ContractRevert) return error.message
    throw error
  })

export default defineHandlers({ tables: { seen: { columns } } })
  .on({ source: 'near' }, async (event, db, chain) => {
    const { contract, args: [{ owner_id, new_owner_id: holder = owner_id }] } = event
    const held = await chain.read(nearView<string>({ contract, method: 'ft_balance_of', args: { account_id: holder } }))
    const refusal = await refusalOf(chain.read(nearView({ contract, method: 'absent' })))
    await db.seen.insert({ block: event.block_number, holder: contract + ' ' + holder, held, refusal })
  })
  .on({ source: 'antelope' }, async (event, db, chain) => {
    const { contract, args: { to } } = event
    const query = { contract, table: 'accounts', scope: to, acceptPresent: true } as const
    const [row] = await chain.read(antelopeRows<{ balance: string }>(query))
    const refusal = await refusalOf(chain.read(antelopeRows({ ...query, table: 'absent' })))
    const held = String(BigInt(row.balance.replace(/\\D/g, '')))
    await db.seen.insert({ block: event.block_number, holder: contract + ' ' + to, held, refusal })
  })
`

function balanceAt(network, block, account) {
  const signed = ({ token, from, to, amount }) =>
    (`${token} ${to}` === account ? amount : 0n) - (`${token} ${from}` === account ? amount : 0n)
  return network.transfers().reduce((sum, transfer) => sum + (transfer.block <= block ? signed(transfer) : 0n), 0n)
}

it("lets handlers read NEAR at their event's block, and Antelope at present", async () => {
  const networks = {}
  for (const chain of ['near', 'antelope']) {
    networks[chain] = await startNetwork(chain, { seed: 3, holders: 3 })
    closeAtEnd(() => networks[chain].close())
    networks[chain].mine(6, 2)
  }
  const sources = { near: sourceConfig(networks.near), antelope: sourceConfig(networks.antelope) }
  const project = await createProject({ handlers: 'handlers.ts', sources }, { files: { 'handlers.ts': HANDLERS } })
  expect(await project.run('start', '--once')).toMatchObject({ code: 0 })

  expect(await project.query('select * from chainsink.dead_letters')).toEqual([])
  const seen = await project.query('select * from chainsink.seen')
  expect(seen).toHaveLength(24)
  for (const { source, block, holder, held, refusal } of seen) {
    const network = networks[source]
    expect(held).toBe(String(balanceAt(network, source === 'near' ? Number(block) : network.head, holder)))
    expect(refusal).toMatch(source === 'near' ? /MethodNotFound/ : /has no table absent/)
  }
})
