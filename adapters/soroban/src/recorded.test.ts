import { createHash } from 'node:crypto'
import { readFileSync } from 'node:fs'
import * as xdr from '@stellar/stellar-sdk/xdr'
import { expect, it, onTestFinished } from 'vitest'
import { silentLogger } from '#core'
import { ledgerFromMeta, serveLake } from '#devnet/soroban'
import { describeRecorded, recordedPath } from '../../../tests/support/recorded.ts'
import { FIRST_LEDGER, MAINNET, mainnetLedgers, recordedLedger } from '../../../tests/support/stellar-ledgers.ts'
import { assetContract } from './decode/asset.ts'
import { Unpacker } from './fetch/history/zstd.ts'
import { readLedger } from './fetch/ledgers/ledger-meta.ts'
import { alteredEndpoint, index, listedEvents, openLake, openSource, startNode } from './test/harness.ts'

const recordedJson = (...path: string[]) => JSON.parse(readFileSync(recordedPath('soroban', ...path), 'utf8'))
const protocol12 = () =>
  ledgerFromMeta(Buffer.from(recordedJson('older', 'xdr_lcm-v0_30000000.json').metadataXdr, 'base64'))

/** Indexes a ledger for which the node sends a recorded getEvents reply. */
async function replay(file: string) {
  const { result } = recordedJson('responses', file)
  const { node } = await startNode()
  node.closeLedger()
  const url = await alteredEndpoint(node, (reply, { method }) => {
    if (method === 'getEvents') Object.assign(reply, { error: undefined, result })
  })
  const { ledger } = result.events[0]
  return { sent: result.events, ...(await index(openSource([url], [{ address: '*' }]), ledger, ledger)) }
}

describeRecorded('recorded Stellar data', () => {
  it.each([
    ['protocol 12', protocol12, 53, 51],
    ['protocol 20', () => recordedLedger('older', 51_000_294), 972, 541],
  ])('gives the same rows by either route for a ledger of %s', async (_, load, eventCount, transactionCount) => {
    const ledger = load()
    const { urls } = await startNode({ passphrase: MAINNET, ledgers: [ledger] })
    const read = (transactions: boolean) =>
      index(openSource(urls, [{ address: '*' }], { transactions }), ledger.sequence, ledger.sequence)
    const [listed, whole] = [await read(false), await read(true)]
    expect(listed.events).toHaveLength(eventCount)
    expect(listed.events.filter(({ error }) => error)).toEqual([])
    expect(whole.events).toEqual(listed.events)
    expect(whole.transfers).toEqual(listed.transfers)
    expect(whole.blocks[0]!.kept!.transactions).toHaveLength(transactionCount)
  })

  it('reads every ledger as the SDK does', () => {
    const usdc = new Set([assetContract('USDC:GA5ZSEJYB37JRC5AVCIA5MOP4RHTM335X2KGX3IHOJAPP5RE34K4KZVN', MAINNET)!])
    let usdcEvents = 0
    for (const ledger of [protocol12(), recordedLedger('older', 51_000_294), ...mainnetLedgers()]) {
      const read = (contracts: Set<string> | null, transactions: boolean) =>
        readLedger(ledger.meta(), ledger.sequence, { contracts, transactions }, MAINNET)
      const { matched, hasClassicEvents } = read(null, true)
      expect(JSON.stringify(matched!.events)).toBe(JSON.stringify(listedEvents(ledger)))
      expect([matched!.closeTime, matched!.detail!.hash, hasClassicEvents]).toEqual([
        ledger.closeTime,
        ledger.hash,
        true,
      ])
      // Each of them paid a fee, whose event the SDK's side has tagged with its hash and outcome.
      expect(matched!.detail!.transactions.map(({ hash, success }) => `${hash} ${success}`)).toEqual(
        ledger.events
          .filter((event) => event.transactionIndex === 0)
          .map((fee) => `${fee.txHash} ${fee.inSuccessfulContractCall}`),
      )
      const narrow = read(usdc, false).matched?.events ?? []
      expect(narrow).toEqual(listedEvents(ledger, usdc))
      usdcEvents += narrow.length
    }
    expect(usdcEvents).toBeGreaterThan(709)
  })

  it("reads a real lake's file, which has no events, as the node gives its ledger", async () => {
    const sequence = 53_312_000
    const file = readFileSync(recordedPath('soroban', 'older', 'FCD285FF--53312000.xdr.zstd'))
    const [unpacker, room] = [await Unpacker.open(file), Buffer.alloc(2 ** 20)]
    const contents = room.subarray(0, unpacker.fill(room))
    unpacker.close()
    expect(createHash('sha256').update(contents).digest('hex')).toBe(
      '074cf6df5db754bf7488d4d7c65604f2f9e6f7e241212b5328c6012ca4bbf205',
    )
    const ledger = ledgerFromMeta(contents.subarray(12))
    const { node, urls } = await startNode({ passphrase: MAINNET, ledgers: [ledger] })
    const served = await serveLake(node, { manifest: null, suffix: () => 'zstd', file: () => file })
    onTestFinished(served.close)
    const warnings: string[] = []
    const log = { ...silentLogger, warn: (_: object, message: string) => warnings.push(message) }
    const lake = await openLake(served.keys.url, urls, [{ address: '*' }], { transactions: true, log })

    expect(await lake.coverage(sequence)).toEqual({
      network: {},
      first: sequence,
      last: sequence,
      lastHash: ledger.hash,
    })
    const { blocks, events } = await index(lake, sequence, sequence)
    expect(served.requests).toContain('FCD285FF--53312000-53375999/FCD285FF--53312000.xdr.zstd')
    expect([events.length, blocks[0]!.kept!.transactions.length]).toEqual([0, 163])
    expect(warnings).toContainEqual(
      expect.stringContaining('of the data lake holds transactions but no classic events'),
    )
    const fromNode = await index(openSource(urls, [{ address: '*' }], { transactions: true }), sequence, sequence)
    expect(blocks).toEqual(fromNode.blocks)
  })

  it("books each transaction's fee to the account that paid it", async () => {
    const { urls } = await startNode({ passphrase: MAINNET, ledgers: [recordedLedger('ledgers', FIRST_LEDGER)] })
    const source = openSource(urls, [{ address: '*', events: 'fee' }], { transactions: true })
    const { blocks, transfers } = await index(source, FIRST_LEDGER, FIRST_LEDGER)
    const { transactions } = blocks[0]!.kept!
    expect(transactions.some(({ meta }) => meta!.fee_payer)).toBe(true)
    for (const { hash, from, fee, meta } of transactions) {
      const own = transfers.filter(({ txHash }) => txHash === hash)
      expect(own.reduce((sum, { to, amount }) => sum + (to ? -amount : amount), 0n)).toBe(fee)
      expect(own[0]!.from).toBe(meta!.fee_payer ?? from)
    }
  })

  it('moves lumens exactly as the ledger changed the accounts', async () => {
    const ledger = recordedLedger('ledgers', FIRST_LEDGER)
    const changed = new Map<string, bigint>()
    const add = (account: string, amount: bigint) => changed.set(account, (changed.get(account) ?? 0n) + amount)
    for (const tx of xdr.LedgerCloseMeta.fromXdr(ledger.meta()).value.txProcessing as any[]) {
      const { txChangesBefore, operations, txChangesAfter } = tx.txApplyProcessing.v4
      const applied = operations.flatMap(({ changes }: any) => changes)
      const changes = [
        ...tx.feeProcessing,
        ...txChangesBefore,
        ...applied,
        ...txChangesAfter,
        ...tx.postTxApplyFeeProcessing,
      ]
      for (const { type, value } of changes.filter((change) => change.value.data?.type === 'account')) {
        const { accountId, balance } = value.data.account
        add(accountId.toJson(), type === 'ledgerEntryState' ? -balance : balance)
      }
    }
    expect([...changed.values()].filter(Boolean).length).toBeGreaterThan(100)

    const { urls } = await startNode({ passphrase: MAINNET, ledgers: [ledger] })
    const source = openSource(urls, [{ address: ledger.events[0]!.contractId }])
    for (const { from, to, amount } of (await index(source, FIRST_LEDGER, FIRST_LEDGER)).transfers) {
      if (from?.startsWith('G')) add(from, amount)
      if (to?.startsWith('G')) add(to, -amount)
    }
    expect([...changed].filter(([, difference]) => difference !== 0n)).toEqual([])
  })

  it("keeps a real node's ids, in order", async () => {
    const { sent, ids, events } = await replay('events_response_p23.json')
    expect(ids).toEqual(sent.map(({ id }: any) => id))
    expect(events.map((event) => event.index)).toEqual([0n, 2n ** 43n, 2n ** 43n + 1n, 2n ** 63n - 2n ** 43n])
  })

  it('refuses a node that numbers events the old way', async () => {
    await expect(replay('events_response_p22.json')).rejects.toThrow(/before v23/)
  })

  it('reads v3 transaction meta without its diagnostic copies', () => {
    const ledger: any = xdr.LedgerCloseMeta.fromXdr(protocol12().meta())
    const { resultMetaXdr } = recordedJson('responses', 'transaction_response_p22.json').result
    ledger.v0.txProcessing.splice(1)
    ledger.v0.txProcessing[0].txApplyProcessing = xdr.TransactionMeta.fromXdr(resultMetaXdr, 'base64')
    const everything = { contracts: null, transactions: false }
    const { events } = readLedger(Buffer.from(ledger.toXdr()), 30_000_000, everything, MAINNET).matched!
    expect(events.map((event) => event.slice(0, 2))).toEqual([
      [4096, 0],
      [4096, 1],
    ])
  })
})
