import { createHash } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { gunzipSync } from 'node:zlib'
import { expect, it } from 'vitest'
import { CosmosChain, event } from '#devnet/cosmos'
import { describeRecorded, recordedPath } from '../../../tests/support/recorded.ts'
import { readBlock } from './node/blocks.ts'
import { rpcError } from './node/failures.ts'
import { readStatus } from './node/replies.ts'
import { alice, type Change, chainOf, EVERYTHING, indexChain, sums } from './test/harness.ts'

const whole = (path: string) =>
  JSON.parse(gunzipSync(readFileSync(recordedPath('cosmos', `${path}.json.gz`))).toString())
const recorded = (path: string) => whole(path).result ?? whole(path)
const endpoint = { url: 'http://127.0.0.1', label: 'the node' }

/** A result without its block gets entries that are no transactions. */
function indexRecorded(results: any, txs: string[] = results.txs_results.map(() => 'AA==')) {
  const chain = new CosmosChain()
  chain.appendRecorded({ txs, results })
  return indexChain(chain, EVERYTHING, { transactions: true })
}

const indexPair = (name: string) =>
  indexRecorded(recorded(`pairs/${name}.block_results`), recorded(`pairs/${name}.block`).block.data.txs ?? [])

const rawEvents = (results: any): any[] =>
  [
    results.begin_block_events,
    results.finalize_block_events,
    results.end_block_events,
    results.txs_results?.flatMap((tx: any) => tx.events ?? []),
  ].flatMap((list) => list ?? [])

/** Sums the reply by the plainest reading of it, with nothing of the adapter's. */
function rawBalances(results: any, base64: boolean, sides: Record<string, Record<string, bigint>>) {
  const text = (value: string | null) => (base64 ? atob(value ?? '') : value)
  return sums(
    rawEvents(results).flatMap(({ type, attributes }) => {
      const args = Object.fromEntries((attributes ?? []).map(({ key, value }: any) => [text(key), text(value)]))
      return Object.entries(sides[type] ?? {}).flatMap(([key, sign]) =>
        [...args.amount.matchAll(/(\d+)([^,]+)/g)].map(
          ([, amount, denom]): Change => [args[key], denom, sign * BigInt(amount)],
        ),
      )
    }),
  )
}

const COINS = { coin_spent: { spender: -1n }, coin_received: { receiver: 1n } }

describeRecorded('recorded Cosmos data', () => {
  it.each([
    ['cosmoshub-4-9399574', true, COINS, 3, 357],
    ['cronos-68821', true, COINS, 10, 213],
    ['crypto-org-377673', true, { transfer: { sender: -1n, recipient: 1n } }, 0, 13],
    ['cronos-testnet-27101811', false, COINS, 5, 81],
    ['croeseid-4-22232949', false, COINS, 1, 36],
    ['celestia-8880520', false, COINS, 5, 604],
  ])('gives %s the balances that its reply sums to', async (name, base64, sides, txCount, eventCount) => {
    const results = recorded(`pairs/${name}.block_results`)
    const { balances, events, calls, transactions, letters } = await indexPair(name)
    const expected = rawBalances(results, base64, sides)
    expect(Object.keys(expected).length).toBeGreaterThan(1)
    expect(balances).toEqual(expected)
    expect([transactions.length, events.length - calls.length, letters]).toEqual([txCount, eventCount, []])
    for (const { from, fee, hash } of transactions) {
      expect([typeof from, typeof fee]).toEqual(['string', 'bigint'])
      const paid = events.filter(({ txHash, name, meta }) => txHash === hash && name === 'coin_spent' && meta!.fee)
      expect(paid.map(({ args }) => BigInt(/^\d+/.exec((args as any).amount)![0]))).toEqual(fee ? [fee] : [])
    }
    expect(calls.filter(({ name }) => name === null)).toEqual([])

    const block = recorded(`pairs/${name}.block`)
    const { height, chain_id } = block.block.header
    expect(readBlock(endpoint, Number(height), chain_id, block, results).header.hash).toBe(block.block_id.hash)
  })

  it('pairs every spend of Cosmos Hub with its receipt, and decodes its messages', async () => {
    const { transfers, calls } = await indexPair('cosmoshub-4-9399574')
    expect(transfers.filter(({ from, to }) => !from || !to)).toMatchObject([{ from: null, amount: 6237966n }])
    expect(transfers).toHaveLength(10)
    expect(calls[1]).toMatchObject({
      contract: 'bank',
      name: 'MsgSend',
      args: { amount: [{ denom: 'uatom', amount: '4999785000' }] },
    })
  })

  it('hashes a transaction as the chain does', async () => {
    const { events } = await indexPair('cronos-68821')
    const named = events.filter(({ name, args }) => name === 'ethereum_tx' && (args as any).txHash)
    expect(named.length).toBeGreaterThan(5)
    for (const { txHash, args } of named) expect(txHash).toBe((args as any).txHash)
  })

  it("unwraps Celestia's blob transactions", async () => {
    const { calls, transactions } = await indexPair('celestia-8880520')
    expect(calls.filter(({ contract, name }) => contract === 'blob' && name === 'MsgPayForBlobs')).toHaveLength(3)
    const entries: string[] = recorded('pairs/celestia-8880520.block').block.data.txs
    const wholeHashes = entries.map((entry) => createHash('sha256').update(entry, 'base64').digest('hex').toUpperCase())
    expect(transactions.filter(({ hash }) => !wholeHashes.includes(hash))).toHaveLength(3)
  })

  it("reads Osmosis's sorted attributes by name, and its wasm events without an action", async () => {
    const results = recorded('single/osmosis-10499831.block_results')
    const { balances, events, letters } = await indexRecorded(results)
    expect(balances).toEqual(rawBalances(results, true, COINS))
    const contracts = events.filter(({ name }) => name === 'wasm').map(({ contract }) => contract)
    expect(contracts).toEqual(Array(7).fill(expect.stringMatching(/^osmo1.{58}$/)))
    expect(letters).toEqual([])
  })

  it("reads Sei's mixed form, where success has no code", async () => {
    const { events, calls, transactions } = await indexRecorded(recorded('single/sei-54810790.block_results'))
    expect(events.length - calls.length).toBe(237)
    expect(events[0]).toMatchObject({ name: 'proposer_reward', args: { amount: '' }, meta: { phase: 'block' } })
    expect(transactions.filter(({ success }) => !success)).toMatchObject([{ fee: 0n }, { fee: 0n }])
  })

  it('refuses the garbled reply of dYdX', async () => {
    await expect(indexRecorded(recorded('single/dydx-12791634.block_results'))).rejects.toThrow(
      /garbled.*an event has no type/,
    )
  })

  it("decodes Terra Classic's oracle votes", async () => {
    const { txs } = recorded('single/columbus-5-4724005.block').block.data
    const { calls, transactions, letters } = await indexRecorded({ txs_results: txs.map(() => ({})) }, txs)
    expect([transactions.length, letters]).toEqual([54, []])
    expect(calls.length).toBeGreaterThanOrEqual(54)
    for (const { contract, args, meta } of calls) {
      expect([contract, args]).toMatchObject([
        'oracle',
        { feeder: meta!.from, validator: expect.stringMatching(/^terravaloper1/) },
      ])
    }
  })

  it.each([
    ['astroport_mine_lp_pair_provide', 'mint send send send transfer transfer_from'],
    ['astroport_mine_lp_pair_withdraw', 'burn send transfer'],
    ['bpsi_send_sell_to_psi', 'send transfer'],
    ['loop_1_deposit', 'mint mint send'],
    ['mine_gov_stake', 'send'],
    ['mine_gov_vote', ''],
  ])("counts the doubled and merged events of Terra's %s once", async (name, actions) => {
    const messages = whole(`terra-fcd/${name}`).logs.map(({ events }: any) => ({
      typeUrl: '/terra.Msg',
      value: Buffer.alloc(0),
      signer: alice,
      effects: events
        .filter(({ type }: any) => type === 'wasm' || type === 'from_contract')
        .map(({ type, attributes }: any) =>
          event(
            type,
            attributes.map(({ key, value }: any) => [key, value]),
          ),
        ),
    }))
    const chain = chainOf({ sdk: '0.44', wasm: 'columbus-5' }, { transactions: [{ messages }] })
    const { events, transfers } = await indexChain(chain, [{ address: '*', standard: 'cw20' }])
    expect(
      events
        .map((row) => row.name)
        .sort()
        .join(' '),
    ).toBe(actions)
    expect(transfers).toHaveLength(events.length)
  })

  it.each(['v0_34', 'v0_37', 'v0_38'])('reads the envelopes of a real %s node', (version) => {
    const status = readStatus(recorded(`kvstore/${version}.status`))!
    expect(status).toMatchObject({ chainId: 'dockerchain', earliest: 1, indexesTransactions: true })
    const [block, results] = ['block', 'block_results'].map((method) =>
      recorded(`kvstore/${version}.${method}_at_height_10`),
    )
    expect(readBlock(endpoint, 10, status.chainId, block, results)).toMatchObject({
      txs: [],
      results: { before: [], after: [] },
    })
    const first = readBlock(endpoint, 1, status.chainId, recorded(`kvstore/${version}.block_at_height_1`), {
      ...results,
      height: '1',
    })
    expect(first.header.parentHash).toBeNull()
    const { error } = whole(`kvstore/${version}.block_at_height_0`)
    expect(rpcError(endpoint, 'block', error, 0).message).toMatch(/height must be greater than 0/)
  })
})
