import { readFileSync } from 'node:fs'
import { gunzipSync } from 'node:zlib'
import { beforeAll, describe, expect, it } from 'vitest'
import { CosmosChain, CosmosNode, execute, moveCoins, send, wasm } from '#devnet/cosmos'
import { closeAtEnd } from '../support/cleanup.ts'
import { abroad, ann, ben, bot, STORY, token, validator } from '../support/cosmos-story.ts'
import { csvRows } from '../support/csv-rows.ts'
import { createProject, type Project, type RunningCli } from '../support/project.ts'
import { describeRecorded, recordedPath } from '../support/recorded.ts'

const EVERYTHING = [{ address: '*' }, { address: '*', standard: 'cw20' }]
const coin = ({ token: contract, token_id, amount }) =>
  `${amount}${token_id ?? (contract === token ? 'token' : `@${contract.slice(6, 11)}`)}`
const brief = ({ type, sent, received }) =>
  [type, ...sent.map((one) => `-${coin(one)}`), ...received.map((one) => `+${coin(one)}`)].join(' ')

async function serve(chain: CosmosChain, options = {}) {
  const node = await CosmosNode.start(chain, options)
  closeAtEnd(() => node.close())
  return node
}

describe("a Cosmos wallet's history", () => {
  const chain = new CosmosChain({ chainId: 'phoenix-1' })
  const old = new CosmosChain({ sdk: '0.44', wasm: 'columbus-5', chainId: 'old-1' })
  const own: number[] = []
  const others = { messages: [send(ben, bot, '1uluna')], fee: '1uluna' }
  let node: CosmosNode
  let project: Project
  let cli: RunningCli
  const fetch = async (...flags: string[]) => {
    node.calls.length = 0
    const result = await project.run('activities', ann.toUpperCase(), '--fetch', '--source', 'searched', ...flags)
    const read = node.calls
      .filter(({ method }) => method === 'block_results')
      .map(({ params }) => Number(params?.height))
    return { ...result, read: read.toSorted((a, b) => a - b) }
  }

  beforeAll(async () => {
    chain.contracts.set(token, { createdAt: 1, queries: { token_info: { name: 'Token', symbol: 'TKN', decimals: 6 } } })
    for (const [, , block] of STORY) {
      for (let idle = 0; idle < 3; idle++) chain.append({ transactions: [others] })
      own.push(chain.append({ ...block, transactions: [others, ...(block.transactions ?? [])] }).height)
      old.append(block)
    }
    node = await serve(chain)
    const source = async (served: CosmosChain, options = {}) => ({
      chain: 'cosmos',
      ...(await serve(served, options)).keys,
      start_block: 1,
      contracts: EVERYTHING,
    })
    project = await createProject({
      activities: { rules: 'coins.toml' },
      sources: {
        scanned: await source(chain),
        old: await source(old, { dialect: '0.34' }),
        searched: { chain: 'cosmos', ...node.keys, start_block: 1, end_block: 2, contracts: [{ address: 'bank' }] },
      },
    })
    project.writeFile('coins.toml', 'sources = "searched"\ncoins.uusd = { symbol = "UST", decimals = 2 }')
    cli = await project.start()
    for (const [source, block] of Object.entries({ scanned: chain.head, old: old.head, searched: 2 }))
      await project.waitForBlock(source, block)
  })

  it.each(['scanned', 'old'])(
    'labels sends, IBC, staking, votes and swaps, message by message (%s)',
    async (source) => {
      const { data } = (await cli.get(`/v1/accounts/${ann}/activities?order=asc&actions=true&source=${source}`)).body
      expect(data.map(({ type, actions }) => [type, actions.map(brief)])).toEqual(
        STORY.map(([type, actions]) => [type, actions]),
      )
      const action = (type) => data.flatMap(({ actions }) => actions).find((one) => one.type === type)
      expect(action('unstake')).toMatchObject({
        from: validator,
        verified: true,
        details: { amount: { token_id: 'uluna', amount: '40' } },
      })
      expect(action('vote').details).toMatchObject({ proposal: '17', option: 1 })
      expect(action('ibc_transfer')).toMatchObject({ to: abroad, details: { channel: 'channel-1' } })
      expect(data[1].fees.map(coin)).toEqual(['10uluna', '3uusd'])
      expect(data[3]).toMatchObject({ success: false, fee: { token_id: 'uluna', amount: '10' } })
    },
  )

  it("reads only the wallet's blocks beside a running start, and adds up to its balances", async () => {
    const { code, stdout, stderr, read } = await fetch('--actions')
    expect([code, read]).toEqual([0, own])
    expect(stderr).toContain("The node's index may be incomplete")
    expect(stderr).toContain('The decimals of 1 token are unknown')
    const rows = csvRows(stdout)
    expect(rows.map(({ type }) => type)).toEqual(expect.arrayContaining(STORY.map(([type]) => type)))
    expect(rows.find(({ sent_units }) => sent_units === '1500000')).toMatchObject({
      sent_amount: '1.5',
      sent_currency: 'LUNA',
    })
    expect(rows.find(({ received_units }) => received_units === '2500000')).toMatchObject({
      received_amount: '2.5',
      received_currency: 'TKN',
    })
    expect(rows.find(({ received_units }) => received_units === '4')).toMatchObject({
      received_amount: '',
      received_currency: 'ibc/27A6',
    })
    expect(rows.find(({ received_units }) => received_units === '500')).toMatchObject({
      received_amount: '5',
      received_currency: 'UST',
    })
    expect(rows.map(({ fee_currency }) => fee_currency)).not.toContain('native')
    for (const denom of ['uluna', 'uusd', 'ibc/27A6']) {
      const total = (side) =>
        rows.reduce((sum, row) => sum + BigInt(row[`${side}_token_id`] === denom ? row[`${side}_units`]! : 0), 0n)
      expect(total('received') - total('sent') - total('fee')).toBe(chain.balance(ann, denom))
    }

    const stored = (schema) =>
      project.query(
        `select max(block_number)::int as last, count(distinct tx_hash)::int as hashes from ${schema}.events where source = 'searched'`,
      )
    expect(await stored('chainsink')).toEqual([{ last: 2, hashes: 2 }])
    expect(await stored(/schema (\w+)/.exec(stderr)![1])).toEqual([{ last: own.at(-1), hashes: STORY.length - 1 }])
  })

  it('then reads only what is new, and what the index has caught up with', async () => {
    const pay = () => chain.append({ transactions: [{ messages: [send(ben, ann, '1uluna')] }] }).height
    const [fresh, late] = [pay(), pay()]
    chain.append()
    node.options.indexed = (height) => height !== late
    const second = await fetch()
    expect(second.read).toEqual([fresh])
    node.options.indexed = undefined
    const third = await fetch()
    expect(third.read).toEqual([late])
    expect(
      csvRows(third.stdout)
        .slice(-2)
        .map(({ block_number }) => Number(block_number)),
    ).toEqual([fresh, late])
    expect(third.stdout.startsWith(second.stdout)).toBe(true)
  })

  it('says what a pruned node lacks', async () => {
    node.options.prunedBelow = own.at(-1)
    const { stdout, stderr } = await fetch('--refetch')
    expect(csvRows(stdout)[0]?.block_number).toBe(String(own.at(-1)))
    expect(stderr).toContain(`The index names transactions before block ${own.at(-1)}, and they are left out.`)
  })
})

describeRecorded('recorded Terra transactions', () => {
  /** Model-labelled. A token goes by the start of its address. */
  const LABELS = {
    astroport_mine_lp_pair_provide: ['add_liquidity', 'approval', 'add_liquidity -24924582uusd -635578942@kcthe'],
    astroport_mine_lp_pair_withdraw: [
      'remove_liquidity',
      'remove_liquidity -13479838506@6unvj +2679505397uusd +68192130514@kcthe',
    ],
    bpsi_send_sell_to_psi: ['swap', 'swap -37812648@zsasw +1246943361@2897d'],
    loop_1_deposit: ['deposit', 'deposit -100000000uusd +100000000@kdfcx', 'deposit -100000000@kdfcx'],
    mine_gov_stake: ['stake', 'stake -3984270000@kcthe'],
    mine_gov_unstake: ['unstake', 'unstake'],
    mine_gov_vote: ['vote', 'vote'],
  }
  const coins = (list) => list.map(({ amount, denom }) => amount + denom).join()

  /** FCD merges a message's events by type. Each run of attributes begins with the same key. */
  function unmerged(log, type: string): [string, string][][] {
    const runs: [string, string][][] = []
    const { attributes = [] } = log.events.find((event) => event.type === type) ?? {}
    for (const { key, value } of attributes) {
      if (key === attributes[0].key) runs.push([])
      runs.at(-1)!.push([key, value])
    }
    return runs
  }

  function recorded(name: string) {
    const text = gunzipSync(readFileSync(recordedPath(`cosmos/terra-fcd/${name}.json.gz`))).toString()
    const { tx, logs } = JSON.parse(text.replace(/^\ufeff/, '').replace(/"(Tx|Value)":/g, (key) => key.toLowerCase()))
    const messages = tx.value.msg.map(({ value }, at) => {
      const moves = unmerged(logs[at], 'transfer').map((run) => Object.fromEntries(run))
      const effects = [
        ...moves
          .filter(({ sender }) => sender !== value.sender)
          .map(({ sender, recipient, amount }) => moveCoins(sender!, recipient!, amount!)),
        ...unmerged(logs[at], 'wasm').map(([address, ...attributes]) => wasm(address![1], attributes)),
      ]
      return execute({
        sender: value.sender,
        contract: value.contract,
        msg: value.execute_msg,
        funds: coins(value.coins),
        effects,
      })
    })
    return { messages, fee: coins(tx.value.fee.amount) }
  }

  it('labels each, with its actions, amounts and fee', async () => {
    const chain = new CosmosChain({ sdk: '0.44', wasm: 'columbus-5', chainId: 'columbus-5' })
    const transactions = Object.keys(LABELS).map(recorded)
    chain.append({ transactions })
    const { keys } = await serve(chain, { dialect: '0.34' })
    const project = await createProject({
      sources: { terra: { chain: 'cosmos', ...keys, start_block: 1, contracts: EVERYTHING } },
    })
    expect((await project.run('start', '--once')).code).toBe(0)
    for (const [at, expected] of Object.values(LABELS).entries()) {
      const { messages, fee } = transactions[at]!
      const rowsOf = (view, order) =>
        project.query(`select * from chainsink.${view} where account = $1 order by ${order}`, [messages[0].signer])
      const [activities, actions] = [
        await rowsOf('activities', 'tx_hash'),
        await rowsOf('activity_actions', 'action_index'),
      ]
      expect([...activities.map(({ type }) => type), ...actions.map(brief)]).toEqual(expected)
      expect(activities[0].fee + activities[0].fee_token_id).toBe(fee)
    }
  })
})
