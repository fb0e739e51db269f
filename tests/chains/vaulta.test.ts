import { expect, it } from 'vitest'
import { abiBytes, contractAbi, SimulatedChain, SimulatedToken, serveChain, setAbi, Writer } from '#devnet/antelope'
import { closeAtEnd } from '../support/cleanup.ts'
import { createProject } from '../support/project.ts'

const CORE = 'core.vaulta'
const ABI = contractAbi(
  {
    init: 'maximum_supply:asset',
    transfer: 'from:name to:name quantity:asset memo:string',
    buyram: 'payer:name receiver:name quant:asset',
    swaptrace: 'account:name quantity:asset',
  },
  { accounts: 'balance:asset released:bool' },
)

it("gives Vaulta's coin the balances of its table, as verify --balances confirms", async () => {
  const a = new SimulatedToken(CORE, 'A')
  const action = (name: string, before: Writer, amount: bigint) => ({
    account: CORE,
    name,
    data: before.asset(amount, 4, 'A').finish(),
  })
  const row = (holder: string, amount: bigint) => {
    const plain = a.balanceRow(holder, amount)
    return { ...plain, value: Buffer.concat([plain.value, Buffer.of(1)]) }
  }
  const inline = [action('swaptrace', new Writer().name('alice'), 40n)]
  const buyram = { ...action('buyram', new Writer().name('alice').name('alice'), 40n), inline }
  const chain = new SimulatedChain()
  chain.produce({ transactions: [{ actions: [setAbi(CORE, abiBytes(ABI)), action('init', new Writer(), 1000n)] }] })
  chain.produce({
    transactions: [{ actions: [a.transfer(CORE, 'alice', 100n), buyram] }],
    rows: [row(CORE, 940n), row('alice', 60n)],
  })
  const node = await serveChain(chain)
  closeAtEnd(node.close)
  const contracts = [{ address: CORE, standard: 'eosio.token' }]
  const project = await createProject({ sources: { vaulta: { chain: 'antelope', ...node.keys, contracts } } })

  expect(await project.run('start', '--once')).toMatchObject({ code: 0 })
  expect(await project.query('SELECT holder, amount FROM chainsink.balances ORDER BY amount')).toEqual([
    { holder: 'alice', amount: '60' },
    { holder: CORE, amount: '940' },
  ])
  const verified = await project.run('verify', '--balances')
  expect(verified).toMatchObject({ code: 0, stdout: expect.stringMatching(/\b2 /) })
})
