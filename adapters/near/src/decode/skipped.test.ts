import { describe, expect, it } from 'vitest'
import { eventLog, functionCall, NearChain, panic } from '#devnet/near'
import { open, read, rowsOf, serve, signal } from '../test/harness.ts'

const minted = [{ owner_id: 'alice.near', amount: '5' }]
const mintLog = eventLog('nep141', 'ft_mint', minted)
const mint = (receiver) => ({ receiver, id: 'R', txHash: 'T', actions: [functionCall('mint')], logs: [mintLog] })
const reasons = ({ unread }) => unread.map(({ reason }) => reason)

describe('what cannot be read of a receipt', () => {
  const logs = [
    'EVENT_JSON:{"standard":"nep141",',
    'EVENT_JSON:[]',
    mintLog.slice(11),
    ` ${mintLog}`,
    '{"a":1}',
    mintLog,
  ]

  it.each([
    [{ address: 'token.near' }, [0, 1, 2, 3]],
    [{ address: '*.near', events: ['ft_mint'], calls: false }, [0, 1, 2, 3]],
    [{ address: '*', standard: 'nep141' }, [0, 2, 3]],
    [{ address: '*' }, []],
    [{ address: 'other.near' }, []],
  ])('under %j is the logs at %j', async (contract, positions) => {
    const receipt = { ...mint('token.near'), logs }
    const result = await rowsOf([receipt, { ...receipt, status: panic('no') }], { contracts: [contract] })
    expect(result.unread.map(({ index }) => Number(index) - 500_000)).toEqual(positions)
    for (const reason of reasons(result)) expect(reason).toMatch(/^On token.near, receipt R of transaction T logged/)
  })

  it('is an action or a status of an unknown kind, also where a filter keeps no row', async () => {
    const receipts = [
      { ...mint('token.near'), actions: ['CreateAccount', { Teleport: {} }] },
      { ...mint('token.near'), status: { SuccessLater: 1 } },
    ]
    const result = await rowsOf(receipts, { contracts: [{ address: 'token.near', events: ['none'] }] })
    expect(result.unread).toEqual([
      { index: 1n, reason: expect.stringContaining('of the kind Teleport') },
      { index: 1_000_000n, reason: expect.stringContaining('the status SuccessLater') },
    ])
  })

  it("is a token's event that names no standard, or another", async () => {
    const logs = [eventLog('NEP-141', 'ft_mint', minted), eventLog(undefined, 'ft_mint', minted), mintLog]
    const contracts = [{ address: 'token.near', standard: 'nep141' }]
    const { events } = await rowsOf([{ receiver: 'token.near', logs }], { contracts })
    const error = expect.stringContaining('does not give nep141 as its standard')
    expect(events.map((row) => row.error)).toEqual([error, error, undefined])
  })
})

describe('a block that a server has in part', () => {
  const contracts = [{ address: 'token.near', calls: false }]
  const outcomeOf = (message) => message.shards[1].receipt_execution_outcomes[0]

  /** Block 1005 has a receipt on each of three shards, and the second is the token's. */
  async function start(damage, context) {
    const chain = new NearChain()
    while (chain.head < 1030) chain.append(chain.head === 1004 ? ['a.near', 'token.near', 'b.near'].map(mint) : [])
    const alter = (message, height) => {
      if (height !== 1005) return message
      message.block.header.chunk_mask = [true, true, true]
      damage(message)
      return message
    }
    return { chain, faulty: await serve(chain, { alter }, context) }
  }

  it.concurrent.for([
    ["2 of the block's 3 shards", (message) => message.shards.splice(1, 1)],
    ['no outcomes for shard 1', (message) => delete message.shards[1].receipt_execution_outcomes],
    [
      'no outcomes for shard 1',
      ({ shards }) => Object.assign(shards[1], { chunk: null, receipt_execution_outcomes: [] }),
    ],
    ['an incomplete outcome for receipt R', (message) => delete outcomeOf(message).execution_outcome.outcome.logs],
    ['an incomplete outcome for receipt number 1', (message) => delete outcomeOf(message).execution_outcome],
    ['no actions for receipt R', (message) => delete outcomeOf(message).receipt],
  ])('(%s) comes from another endpoint, or else is a dead letter', async ([reason, damage], context) => {
    const { expect } = context
    const { chain, faulty } = await start(damage, context)
    const whole = await serve(chain, {}, context)
    // The first range is one archive.
    for (const range of [
      { from: 1000, to: 1009 },
      { from: 1005, to: 1005 },
    ]) {
      const alone = open(faulty.url, { contracts })
      await alone.cursor(signal)
      const damaged = await read(alone, range)
      expect(reasons(damaged)).toEqual([expect.stringContaining(reason)])
      expect(damaged.batches.some(({ items }) => items > 0)).toBe(true)

      const both = open([faulty.url, whole.url], { contracts })
      await both.cursor(signal)
      expect(await read(both, range)).toMatchObject({ unread: [], transfers: [{ eventIndex: 1_500_000n }] })
    }
  })

  it('keeps the events of a receipt of an unknown kind, with a dead letter for that contract only', async () => {
    const { faulty } = await start((message) => {
      outcomeOf(message).receipt.receipt = { ActionV9: {} }
    })
    const result = await read(open(faulty.url, { contracts }), { from: 1005, to: 1005 })
    expect(result).toMatchObject({
      unread: [{ reason: expect.stringContaining('ActionV9') }],
      transfers: [{ amount: 5n }],
    })
    const [other] = open(faulty.url, { contracts: [{ address: 'a.near' }] }).decode(result.batches[0])
    expect(other.skipped).toBeUndefined()
  })
})

describe('transfers that are logged as text', () => {
  const logs = ['Transfer 5 from alice.near to bob.near']
  const receipts = ['old.near', 'old.near', 'older.near'].map((receiver) => ({ receiver, logs }))

  it.each([
    [{ address: ['old.near', 'older.near'], standard: 'nep141' }, ['old.near', 'older.near']],
    [{ address: 'old.near' }, ['old.near']],
    [{ address: '*', standard: 'nep141' }, ['old.near']],
    [{ address: 'old.near', standard: 'nep141', legacy_logs: true }, []],
    [{ address: 'old.near', standard: 'nep141', legacy_logs: false }, []],
    [{ address: 'old.near', standard: 'nep171' }, []],
    [{ address: 'both.near', standard: 'nep141' }, []],
  ])('under %j are warned of once for %j', async (contract, warned) => {
    const both = { receiver: 'both.near', logs: [...logs, mintLog] }
    const index = () => rowsOf([both, ...receipts], { name: JSON.stringify(contract), contracts: [contract] })
    const warnings = [...(await index()).warnings, ...(await index()).warnings]
    expect(warnings).toMatchObject(
      warned.map((contract) => ({ contract, message: expect.stringContaining('legacy_logs') })),
    )
  })

  it('are found out by name, by code, or by the newest blocks', async () => {
    const chain = new NearChain()
    chain.append(receipts)
    const views = { ft_metadata: { symbol: 'TKN' } }
    const codes = {
      'wrap.near': 'EVENT_JSON:',
      'plain.near': 'Transfer ',
      'new.near': 'EVENT_JSON:',
      'old.near': undefined,
    }
    for (const [account, code] of Object.entries(codes)) chain.accounts.set(account, { createdAt: 999, views, code })
    chain.accounts.set('app.near', { createdAt: 999, code: 'Transfer ' })
    const { url } = await serve(chain)
    const isLegacy = async (address, tuning = { rpc_urls: url }) => {
      const found = await open(url, { contracts: [{ address }], tuning }).discoverContract(address, signal)
      return (await found.findKeys?.())?.legacy_logs ?? false
    }
    const accounts = [...Object.keys(codes), 'app.near']
    expect(await Promise.all(accounts.map((account) => isLegacy(account)))).toEqual([true, true, false, true, false])
    expect([await isLegacy('old.near', {}), await isLegacy('new.near', {})]).toEqual([true, false])
  })
})
