import { encodeAbiParameters, encodeEventTopics, parseAbiItem } from 'viem/utils'
import { beforeAll, describe, expect, it } from 'vitest'
import { digest, EvmNode, SimulatedChain, transferLog, word } from '#devnet/evm'
import { activitySchema } from '#views/activities'
import { closeAtEnd } from '../support/cleanup.ts'
import { csvRows } from '../support/csv-rows.ts'
import { codeBlocks } from '../support/docs.ts'
import { createProject, type Project, type RunningCli } from '../support/project.ts'
import { until } from '../support/until.ts'

const address = (name: string) => digest(name).slice(0, 42)
const [ann, ben, cat, usd, gold, pool, router] = 'ann ben cat usd gold pool router'.split(' ').map(address) as string[]
const APPROVAL = 'Approval(address indexed owner, address indexed spender, uint256 value)'
const SWAP = 'Swap(address indexed a, address indexed b, int256 c, int256 d, uint160 e, uint128 f, int24 g)'
const UNLIMITED = 2n ** 256n - 1n

function log(emitter, signature: string, ...values) {
  const item = parseAbiItem(`event ${signature}`) as any
  const indexed = item.inputs.filter((input) => input.indexed)
  const topics = indexed.map((input, at) => encodeAbiParameters([input], [values[at]]))
  const data = encodeAbiParameters(item.inputs.slice(indexed.length), values.slice(indexed.length))
  return { address: emitter, topics: [encodeEventTopics({ abi: [item] })[0], ...topics], data }
}

const swap = (paid: bigint, got: bigint) => [
  transferLog(gold!, pool!, ann!, got),
  transferLog(usd!, ann!, pool!, paid),
  log(pool, SWAP, router, ann, paid, -got, 1n, 1n, -3),
]
const STORY = {
  trade: [
    log(usd, APPROVAL, ann, router, UNLIMITED),
    ...swap(2_500_000n, 7n),
    ...swap(1_000_000n, 2n),
    transferLog(usd!, ann!, ben!, 5n),
  ],
  payroll: [1n, 2n, 3n].map((amount, at) => transferLog(usd!, ann!, [ben, cat, router][at]!, amount)),
  gift: [transferLog(gold!, ben!, ann!, 9n)],
  odd: [transferLog(gold!, address('twice'), address('thrown'), 1n)],
}

describe('several actions in one transaction', () => {
  let project: Project
  let cli: RunningCli
  const history = async (query: string, account = ann) =>
    (await cli.get(`/v1/accounts/${account}/activities?order=asc&${query}`)).body
  const amounts = (list) => list.map(({ amount }) => amount).join()
  const brief = ({ type, from, to, sent, received }) => [type, from, to, amounts(sent), amounts(received)]

  beforeAll(async () => {
    const chain = new SimulatedChain()
    const returns = { '0x95d89b41': encodeAbiParameters([{ type: 'string' }], ['USD']), '0x313ce567': word(6) }
    chain.contracts.set(usd!, { createdAt: 1, returns })
    chain.mine(
      Object.entries(STORY).flatMap(([name, logs]) => logs.map((one) => ({ ...one, transactionHash: digest(name) }))),
    )
    const node = await EvmNode.start(chain)
    closeAtEnd(() => node.close())
    const source = (abi: string, rest = {}) => ({
      ...{ chain: 'evm', urls: [node.url], start_block: 1, ...rest },
      contracts: [
        { address: [usd, gold], standard: 'erc20' },
        { address: pool, abi: [abi] },
      ],
    })
    const files = {
      'payroll.ts': codeBlocks('guides/activities.md', 'ts')[0]!,
      'classify.ts': `import payroll from './payroll.ts'
        export default (activity) => {
          const { account, transfers, events } = activity
          if (account === '${address('thrown')}') throw new Error('no such account')
          if (account === '${address('twice')}') return [{ type: 'x', transfers: [...transfers, ...transfers] }]
          if (account !== '${pool}') return payroll(activity)
          transfers[0].amount = '1'
          return [{ type: 'sale', event: events.find(({ contract }) => contract === account), details: { big: 2n ** 70n } }]
        }`,
    }
    project = await createProject(
      {
        activities: { classifier: 'classify.ts' },
        sources: { raw: source('Unrelated()'), decoded: source(SWAP, { transactions: true }) },
      },
      { files },
    )
    cli = await project.start()
    await until(async () => (await project.query('select from chainsink.tokens where decimals = 6')).length === 2)
  })

  it.each(['raw', 'decoded'])('gives each its type, parties, details and amounts, from %s logs', async (source) => {
    const [trade] = (await history(`source=${source}&actions=true`)).data.map((row) => activitySchema.parse(row))
    expect([trade.type, amounts(trade.sent), amounts(trade.received)]).toEqual(['swap', '3500005', '9'])
    expect(trade.actions.map(brief)).toEqual([
      ['approval', ann, router, '', ''],
      ['swap', router, ann, '2500000', '7'],
      ['swap', router, ann, '1000000', '2'],
      ['transfer', ann, ben, '5', ''],
    ])
    expect(trade.actions.slice(0, 2).map(({ details }) => details)).toEqual([
      { allowance: { token: usd, token_id: null, amount: String(UNLIMITED), symbol: 'USD', decimals: 6 } },
      { pool, amount0: '2500000', amount1: '-7' },
    ])
    const rows = await project.query(
      `select type, from_address as from, to_address as to, sent, received from chainsink.activity_actions
       where account = $1 and source = $2 and tx_hash = $3 order by action_index`,
      [ann, source, digest('trade')],
    )
    expect(rows.map(brief)).toEqual(trade.actions.map(brief))
  })

  it('gives them only when asked, and then filters by them too', async () => {
    expect((await history('source=raw')).data[0]).not.toHaveProperty('actions')
    expect((await history('source=raw&type=approval')).data).toEqual([])
    expect((await history('source=raw&type=approval&actions=true')).data.map(({ type }) => type)).toEqual(['swap'])
  })

  it("labels by the manual's classifier, and filters and pages by its labels", async () => {
    const first = await history('type=payroll&actions=true&limit=1')
    const second = await history(`type=payroll&actions=true&limit=1&cursor=${first.next_cursor}`)
    expect([first.data[0].source, second.data[0].source, second.next_cursor]).toEqual(['decoded', 'raw', null])
    expect(first.data[0].actions).toMatchObject([{ type: 'payroll', details: { people: 3 }, sent: [{ amount: '6' }] }])
    expect((await history('source=raw&type=transfer')).data.map(({ tx_hash }) => tx_hash)).toEqual([digest('gift')])
  })

  it('lets a classifier replace an action, but change no amount', async () => {
    const [sale] = (await history('source=raw&actions=true', pool)).data
    expect([sale.type, sale.verified, amounts(sale.sent)]).toEqual(['sale', false, '9'])
    expect(sale.actions.map(brief)).toEqual([
      ['sale', null, null, '7', '2500000'],
      ['swap', router, ann, '2', '1000000'],
    ])
    expect(sale.actions[0].details).toEqual({ big: String(2n ** 70n) })
    expect((await history('', address('twice'))).error.message).toContain('names a transfer twice')
    expect((await history('', address('thrown'))).error.message).toContain(`${digest('odd')}: no such account`)
  })

  it('writes a line for each action, and names the coin of a fee', async () => {
    const { stdout } = await project.run('activities', ann!, '--actions', '--source', 'raw')
    expect(csvRows(stdout).map((row) => [row.type, row.sent_amount, row.sent_currency, row.received_units])).toEqual([
      ['approval', '', '', ''],
      ['swap', '2.5', 'USD', '7'],
      ['swap', '1', 'USD', '2'],
      ['transfer', '0.000005', 'USD', ''],
      ['payroll', '0.000006', 'USD', ''],
      ['transfer', '', '', '9'],
    ])
    const [{ from_address: payer, fee }] = await project.query(
      'select from_address, fee from chainsink.transactions order by tx_index',
    )
    const paid = await until(async () => {
      const [row] = csvRows((await cli.get(`/v1/accounts/${payer}/activities?format=csv`)).text)
      return row?.fee_currency === 'ETH' && row
    })
    expect([paid.fee_token, paid.fee_units, Number(paid.fee_amount)]).toEqual(['native', fee, Number(fee) / 1e18])
  })
})
