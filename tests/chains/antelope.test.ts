import { readFileSync } from 'node:fs'
import { ABI, Name, Serializer, UInt64 } from '@wharfkit/antelope'
import { beforeAll, expect, it } from 'vitest'
import {
  abiBytes,
  blockFromResult,
  ChainState,
  chainFromRecording,
  type ShipBlock,
  SimulatedChain,
  SimulatedToken,
  serveChain,
  setAbi,
  TOKEN_ABI,
} from '#devnet/antelope'
import { bySdk } from '../../adapters/antelope/src/test/sdk.ts'
import { closeAtEnd } from '../support/cleanup.ts'
import { createProject, type Project } from '../support/project.ts'
import { describeRecorded, recordedPath } from '../support/recorded.ts'
import { until } from '../support/until.ts'

const file = (path: string) => readFileSync(recordedPath('antelope', path))
const hex = (text: string) => Buffer.from(text, 'hex')

async function sourceFor(chain: SimulatedChain, keys: object) {
  const node = await serveChain(chain)
  closeAtEnd(node.close)
  return { chain: 'antelope', ...node.keys, start_block: chain.first, poll_interval_ms: 20, ...keys }
}

function capturedBlocks(): Record<string, ShipBlock> {
  const { this_block, prev_block, block, traces, deltas } = JSON.parse(
    file('ship/telos-testnet-174582075.result.json').toString(),
  )
  const made = new SimulatedChain()
  made.produce()
  return {
    eos: blockFromResult(file('ship/eos-279028468.result.bin')),
    telos: blockFromResult(file('ship/telos-300000000.result.bin')),
    testnet: {
      ...{ number: this_block.block_num, id: this_block.block_id, previous: prev_block.block_id },
      ...{ block: hex(block), traces: hex(traces), deltas: hex(deltas) },
    },
    // This capture is traces alone, so it is served in a made-up block.
    v0: { ...made.at(2)!, traces: file('ship/action-trace-v0.traces.bin') },
  }
}

describeRecorded('Antelope recordings through the CLI', () => {
  let project: Project
  let leap: SimulatedChain
  let protocol: ABI
  const rows = (sql: string, source = 'leap') => project.query(sql, [source])

  beforeAll(async () => {
    protocol = ABI.from(file('ship-abi/leap-5.0.3.json').toString())
    leap = chainFromRecording(file('derived/leap5-testchain.results.bin'))
    const token = { address: 'eosio.token', standard: 'eosio.token' }
    const sources: Record<string, object> = {
      leap: await sourceFor(leap, { contracts: [token, { address: '*', tables: ['*'] }], rpc_urls: undefined }),
    }
    for (const [name, block] of Object.entries(capturedBlocks())) {
      const chain = new SimulatedChain()
      chain.append(block)
      sources[name] = await sourceFor(chain, { contracts: [token, { address: '*', notifications: true }] })
    }
    project = await createProject({ sources })
    expect((await project.run('start', '--once')).code).toBe(0)
  })

  it("holds the Leap chain's 75 transfers once each, among its 450 actions", async () => {
    const [counts] = await rows(`
      SELECT count(*) AS actions, count(DISTINCT event_index) AS distinct,
        count(*) FILTER (WHERE name = 'transfer' AND args ? 'quantity') AS transfers
      FROM chainsink.events WHERE source = $1 AND kind = 'call'`)
    expect(counts).toEqual({ actions: '450', distinct: '450', transfers: '75' })
    const moved = await rows('SELECT from_address FROM chainsink.transfers WHERE source = $1')
    expect([moved.length, moved.filter((row: any) => row.from_address === null).length]).toEqual([76, 1])
  })

  it('follows its ABI changes', async () => {
    const [onblock] = await rows(`
      SELECT max(block_number) FILTER (WHERE args IS NULL) AS last_raw, count(args) AS decoded
      FROM chainsink.events WHERE source = $1 AND name = 'onblock'`)
    // Only the second ABI of eosio, set in block 43, has onblock.
    expect(onblock).toEqual({ last_raw: '43', decoded: '134' })
    const raw = await rows(`
      SELECT DISTINCT contract FROM chainsink.events WHERE source = $1 AND args IS NULL AND block_number > 43`)
    expect(raw).toEqual([{ contract: 'eosio.null' }])
  })

  it('has table_rows equal to the replayed deltas', async () => {
    const state = new ChainState(leap).catchUp()
    const replayed = [...state.tables.values()].flatMap(({ code, scope, table, rows }) => {
      const abi = Serializer.decode({ type: ABI, data: state.accounts.get(code)!.abi })
      const type = abi.tables.find(({ name }) => String(name) === table)?.type
      return [...rows].map(([key, { payer, value }]) => [
        `${code} ${Name.from(UInt64.from(String(scope)))} ${table} ${key}`,
        { payer, data: type ? bySdk(abi, type, value) : null },
      ])
    })
    const stored = await rows(`
      SELECT concat_ws(' ', contract, scope, table_name, primary_key) AS id, payer, data
      FROM chainsink.table_rows WHERE source = $1`)
    expect(stored.length).toBeGreaterThan(100)
    expect(stored).toHaveLength(replayed.length)
    expect(Object.fromEntries(stored.map(({ id, ...row }: any) => [id, row]))).toEqual(Object.fromEntries(replayed))
  })

  it("has balances equal to the token's own accounts table", async () => {
    const balances = await rows(`
      SELECT holder, token_id, amount FROM chainsink.balances WHERE source = $1 AND amount <> 0 ORDER BY holder COLLATE "C"`)
    const accounts = await rows(`
      SELECT * FROM (
        SELECT scope AS holder, split_part(data->>'balance', ' ', 2) AS token_id,
          replace(split_part(data->>'balance', ' ', 1), '.', '')::numeric AS amount
        FROM chainsink.table_rows WHERE source = $1 AND contract = 'eosio.token' AND table_name = 'accounts'
      ) AS held WHERE amount <> 0 ORDER BY holder COLLATE "C"`)
    expect(balances.length).toBeGreaterThan(3)
    expect(balances).toEqual(accounts)
  })

  it('finds in the four captures the actions that the SDK finds', async () => {
    for (const [source, { traces }] of Object.entries(capturedBlocks())) {
      const expected = bySdk(protocol, 'transaction_trace[]', traces!)
        .flatMap(([, { id, action_traces }]: any) =>
          action_traces.map(([, { receipt, receiver }]: any) => ({
            event_index: receipt[1].global_sequence,
            tx_hash: id,
            contract: receiver,
          })),
        )
        .sort((a: any, b: any) => a.event_index - b.event_index)
      const sql = 'SELECT event_index, tx_hash, contract FROM chainsink.events WHERE source = $1 ORDER BY event_index'
      expect(expected.length).toBeGreaterThan(1)
      expect(await rows(sql, source)).toEqual(expected)
    }
    expect(await rows('SELECT token, token_id FROM chainsink.transfers WHERE source = $1', 'testnet')).toEqual([
      { token: 'eosio.token', token_id: 'TLOS' },
    ])
  })
})

it('loads tables, follows the head, and undoes a microfork with its ABI change', async () => {
  const token = new SimulatedToken('eosio.token', 'EOS')
  const chain = new SimulatedChain(1, 3)
  const deploy = (abi: ABI) => ({ actions: [setAbi(token.account, abiBytes(abi))] })
  const pay = (to: string, amount: bigint) => ({ actions: [token.transfer('alice', to, amount)] })
  const held = (balances: Record<string, bigint>) =>
    Object.entries(balances).map(([holder, amount]) => token.balanceRow(holder, amount))
  chain.produce({ transactions: [deploy(TOKEN_ABI)], rows: held({ alice: 100n, idle: 7n }) })
  for (let left = 4; left > 0; left--) chain.produce()

  const contracts = [{ address: token.account, tables: ['accounts'], initial_rows: true }]
  const project = await createProject({
    sources: {
      head: await sourceFor(chain, { contracts, start_block: 3 }),
      final: await sourceFor(chain, { contracts, start_block: 3, follow: 'final' }),
    },
  })
  const cli = await project.start()
  const table = async () => {
    const { body } = await cli.get('/v1/tables/eosio.token/accounts?source=head')
    return Object.fromEntries(body.data.map(({ scope, data }: any) => [scope, Object.entries(data).flat().join(' ')]))
  }
  const calls = (source: string) =>
    project.query(`SELECT args FROM chainsink.events WHERE source = $1 AND kind = 'call'`, [source])
  await Promise.all([project.waitForBlock('head', 6), project.waitForBlock('final', 3)])
  expect(await table()).toEqual({ alice: 'balance 0.0100 EOS', idle: 'balance 0.0007 EOS' })

  const renamed = ABI.from(JSON.stringify(TOKEN_ABI).replace('"balance"', '"funds"').replace('"to"', '"payee"'))
  const orphaned = [...held({ alice: 60n, orphan: 40n }), { ...token.balanceRow('idle', 7n), present: false }]
  chain.produce({ transactions: [deploy(renamed), pay('orphan', 40n)], rows: orphaned })
  await project.waitForBlock('head', 7)
  expect(await table()).toEqual({ alice: 'funds 0.0060 EOS', orphan: 'funds 0.0040 EOS' })

  chain.rewind(1)
  chain.produce({ transactions: [pay('bob', 1n)], rows: held({ alice: 99n, bob: 1n }) })
  await until(async () => 'bob' in (await table()))
  expect(await table()).toEqual({ alice: 'balance 0.0099 EOS', bob: 'balance 0.0001 EOS', idle: 'balance 0.0007 EOS' })
  const paid = [{ args: { from: 'alice', to: 'bob', quantity: '0.0001 EOS', memo: '' } }]
  expect([await calls('head'), await calls('final')]).toEqual([paid, []])

  for (let left = 3; left > 0; left--) chain.produce()
  await project.waitForBlock('final', 7)
  expect(await calls('final')).toEqual(paid)
  expect(await cli.stop()).toBe(0)
})
