import { Asset } from '@stellar/stellar-sdk/base'
import { expect, it, onTestFinished } from 'vitest'
import { accountAddress, ledgerEntry, SimulatedSorobanNode, scv, startNetwork } from '#devnet/soroban'
import { createProject } from '../support/project.ts'
import { describeRecorded } from '../support/recorded.ts'
import { FIRST_LEDGER, LAST_LEDGER, MAINNET, mainnetLedgers } from '../support/stellar-ledgers.ts'

describeRecorded('Stellar mainnet ledgers', () => {
  it('give 12,960 events, each once, and the same rows through getLedgers', async () => {
    const node = new SimulatedSorobanNode({ passphrase: MAINNET, ledgers: mainnetLedgers() })
    onTestFinished(() => node.close())
    const recent = await node.addEndpoint()
    const archive = await node.addEndpoint()
    archive.settings = { retainFrom: LAST_LEDGER + 1, datastore: true }
    node.closeLedger()
    const range = { chain: 'soroban', start_block: FIRST_LEDGER, end_block: LAST_LEDGER, contracts: [{ address: '*' }] }
    const project = await createProject({
      sources: { recent: { ...range, ...recent.keys }, archive: { ...range, ...archive.keys } },
    })
    expect((await project.run('start', '--once')).code).toBe(0)

    const rows = (table: string, source: string) =>
      project.query(
        `select (to_jsonb(t) - 'source')::text as row from chainsink.${table} t
         where source = $1 order by block_number, event_index`,
        [source],
      )
    const events = await rows('events', 'recent')
    expect(events).toHaveLength(12_960)
    expect(events.map(({ row }) => JSON.parse(row).meta.id)).toEqual(
      node.ledgers.flatMap((ledger) => ledger.events.map(({ id }) => id)),
    )
    expect(await rows('events', 'archive')).toEqual(events)
    expect(await rows('transfers', 'archive')).toEqual(await rows('transfers', 'recent'))

    const [counts] = await project.query(
      `select count(distinct contract)::int as contracts,
              count(*) filter (where name = 'transfer' and args ? 'amount')::int as transfers,
              count(*) filter (where name = 'mint' and args ? 'amount')::int as mints,
              count(*) filter (where name = 'fee' and success)::int as fees,
              count(*) filter (where name = 'fee' and (args->>'amount')::numeric < 0)::int as refunds,
              count(*) filter (where args ? 'to_muxed_id')::int as memos
       from chainsink.events where source = 'recent'`,
    )
    expect(counts).toEqual({ contracts: 397, transfers: 7189, mints: 143, fees: 5520, refunds: 332, memos: 615 })
    expect(await project.query('select * from chainsink.dead_letters')).toEqual([])
  })
})

it('refuses a reset test network, and history that the node has forgotten', async () => {
  const [before, after] = [await startNetwork({ seed: 1 }), await startNetwork({ seed: 2 })]
  onTestFinished(async () => void (await Promise.all([before.close(), after.close()])))
  before.mine(3, 2)
  after.mine(9, 2)
  const sourceOn = ({ endpoints, firstBlock, contracts }: typeof before) => ({
    chain: 'soroban',
    ...endpoints[0]!.keys,
    start_block: firstBlock,
    contracts,
  })
  const project = await createProject({ sources: { stellar: sourceOn(before) } })
  expect((await project.run('start', '--once')).code).toBe(0)

  before.mine(3, 2)
  before.prune(before.head)
  const forgotten = await project.run('start', '--once')
  expect(forgotten.code).toBe(1)
  expect(forgotten.stderr).toContain(`oldest ledger is ${before.head}`)

  await project.writeConfig({ sources: { stellar: sourceOn(after) } })
  const reset = await project.run('start', '--once')
  expect(reset.code).not.toBe(0)
  expect(reset.stderr).toMatch(/reset/)
  expect(await project.query('select count(*)::int from chainsink.events')).toEqual([{ count: 6 }])
})

it("checks and reads an archive node's protocol 30 ledgers, and knows their assets in a later process", async () => {
  const node = new SimulatedSorobanNode()
  onTestFinished(() => node.close())
  const [ann, issuer] = [accountAddress('ann'), accountAddress('issuer')]
  const asset = `EUR:${issuer}`
  const address = new Asset('EUR', issuer).contractId(node.passphrase)
  const mint = {
    contract: address,
    topics: [scv.symbol('mint'), scv.address(ann), scv.string(asset)],
    value: scv.i128(7n),
  }
  node.protocol = 30
  node.closeLedger([{ args: [scv.muxedContract(address, 1n)], events: [mint], fee: 100n }])
  node.classicEvents = false
  node.closeLedger([{ events: [], fee: 100n }])
  node.closeLedger()
  const line = { account_id: ann, asset: { credit_alphanum4: { asset_code: 'EUR', issuer } } }
  node.entries = new Map([ledgerEntry('trustline', line, { balance: '7', limit: '9', flags: 1 })])
  Object.assign(node.settings, { retainFrom: 1002, datastore: true })
  const { keys } = await node.addEndpoint()
  const project = await createProject({
    sources: { stellar: { chain: 'soroban', ...keys, start_block: 1000, contracts: [{ address, standard: 'sep41' }] } },
  })

  expect(await project.run('check')).toMatchObject({ code: 0, stdout: expect.stringContaining('it serves block 1000') })
  const first = await project.run('start', '--once')
  expect(first.code).toBe(0)
  expect((first.stdout + first.stderr).match(/EMIT_CLASSIC_EVENTS/g)).toHaveLength(1)

  // As when a process ends before it has asked about every token.
  await project.query('delete from chainsink._token_info')
  expect((await project.run('start', '--once')).code).toBe(0)
  expect(await project.query('select name, symbol, decimals from chainsink.tokens')).toEqual([
    { name: asset, symbol: 'EUR', decimals: 7 },
  ])

  node.entries = new Map([ledgerEntry('trustline', line, { balance: '8', limit: '9', flags: 1 })])
  expect(await project.run('verify', '--balances')).toMatchObject({ code: 1, stdout: expect.stringContaining(ann) })
})
