import { createHash } from 'node:crypto'
import { Networks, StrKey } from '@stellar/stellar-sdk/base'
import * as xdr from '@stellar/stellar-sdk/xdr'
import fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import {
  accountAddress,
  contractAddress,
  ledgerBatch,
  ledgerFromMeta,
  SimulatedSorobanNode,
  scv,
  zstdFrame,
} from '#devnet/soroban'
import { decodeStrkey } from '../../addresses.ts'
import { words } from '../../decode/xdr/writer.ts'
import { alteredEndpoint, index, listedEvents, openSource, startNode, tokenEvent } from '../../test/harness.ts'
import { randomXdr } from '../../test/random-xdr.ts'
import { readBatchFile } from '../history/batch-file.ts'
import { readLedger } from './ledger-meta.ts'

const [A, B, C] = ['a', 'b', 'c'].map(contractAddress) as [string, string, string]
const [ann, bob] = ['ann', 'bob'].map(accountAddress) as [string, string]
const ping = (contract: string, value?: string) => ({ contract, topics: [scv.symbol('ping')], value })

describe('the ledger reader', () => {
  /** Any ledger that the XDR allows. */
  function randomLedger(sequence: number, pick: (below: number) => number) {
    return randomXdr(xdr.LedgerCloseMeta, pick, {
      'LedgerHeader.ledgerVersion': () => words(26),
      'LedgerHeader.ledgerSeq': () => words(sequence),
      'ContractEvent.contractId': () =>
        pick(9) ? Buffer.concat([words(1), decodeStrkey([A, B, C][pick(3)]!)!]) : words(0),
    })
  }

  it("keeps what the SDK's decoding keeps of any ledger, alone or in a lake's file, and refuses one that is cut short", async () => {
    let kept = 0
    const inputs = [fc.noShrink(fc.integer()), fc.option(fc.subarray([A, B, C]))] as const
    const property = fc.asyncProperty(...inputs, async (seed, wanted) => {
      let state = seed
      const pick = (below: number) => {
        state = (Math.imul(state, 1664525) + 1013904223) >>> 0
        return (state >>> 8) % below
      }
      const metas = [8, 9, 10].map((sequence) => randomLedger(sequence, pick))
      const selection = { contracts: wanted && new Set(wanted), transactions: false }
      const readings = metas.map((bytes) => {
        const plain = ledgerFromMeta(bytes)
        const read = (part: Buffer) => readLedger(part, plain.sequence, selection, '')
        const reading = read(bytes)
        expect(reading.matched?.events ?? []).toEqual(listedEvents(plain, selection.contracts))
        expect(reading.hash).toBe(plain.hash)
        expect(() => read(bytes.subarray(0, pick(bytes.length)))).toThrow('cannot be read')
        kept += reading.matched?.events.length ?? 0
        return reading
      })
      const span = { from: 8, to: 10 }
      const file = { bytes: zstdFrame(ledgerBatch(8, metas)), named: span, wanted: span, maxLedgerBytes: 2 ** 24 }
      expect(await readBatchFile({ ...file, selection, passphrase: '' })).toEqual(readings)
    })
    await fc.assert(property, { numRuns: 100 })
    expect(kept).toBeGreaterThan(50)
  })
})

describe('protocol 30', () => {
  it('gives the same rows by either route, with muxed contracts in calls and events', async () => {
    const { node, urls } = await startNode()
    const muxed = scv.muxedContract(B, 2n ** 64n - 1n)
    node.closeLedger([{ events: [ping(A)], fee: 100n }])
    node.protocol = 30
    const paid = { contract: A, topics: [scv.symbol('transfer'), scv.address(ann), muxed], value: scv.i128(5n) }
    node.closeLedger([
      { args: [scv.vec(muxed)], events: [ping(C, scv.struct({ to: muxed }))], fee: 100n },
      { source: ann, args: [muxed], events: [paid], fee: 100n },
    ])
    node.closeLedger()
    expect(() => xdr.LedgerCloseMeta.fromXdr(node.ledgers[2]!.meta())).toThrow()

    // A node may come to give the milliseconds too.
    const exact = await alteredEndpoint(node, ({ result }) => {
      for (const event of result?.events ?? []) event.ledgerClosedAt = event.ledgerClosedAt.replace('Z', '.250Z')
    })
    const contracts = [{ address: A, standard: 'sep41' }]
    const listed = await index(openSource([exact], contracts), 1000, 1002)
    const { to } = listed.events[1]!.args as { to: string }
    expect(to).toMatch(/^W[A-D][A-Z2-7]{67}$/)
    expect(decodeStrkey(to)).toEqual(Buffer.concat([StrKey.decodeContract(B), Buffer.alloc(8, 0xff)]))
    expect(listed.transfers).toMatchObject([{ from: ann, to: B, amount: 5n }])

    const whole = await index(openSource(urls, contracts, { transactions: true }), 1000, 1002)
    expect(whole.events).toEqual(listed.events)
    expect(whole.blocks.slice(0, 2).map(({ time }) => time)).toEqual(listed.blocks.map(({ time }) => time))
    expect(
      whole.blocks.map(({ kept }) => [kept!.meta!.protocol_version, kept!.transactions.map(({ to }) => to)]),
    ).toEqual([
      [26, [A]],
      [30, [C, A]],
      [30, []],
    ])
  })
})

describe('a newer protocol', () => {
  /** Ledgers 1000 to 1002, of which the second is of protocol 31, with these events and changed by `alter`. */
  async function withNewerLedger(events: any[], alter: (meta: Buffer) => Buffer = (meta) => meta) {
    const { node, urls } = await startNode()
    node.closeLedger([{ events: [ping(A)] }])
    node.protocol = 31
    const newer = node.closeLedger([{ events, fee: 100n }])
    const meta = alter(newer.meta())
    newer.meta = () => meta
    node.closeLedger([{ events: [ping(A)] }])
    node.closeLedger()
    Object.assign(node.settings, { retainFrom: 1003, datastore: true })
    return urls
  }

  it('stops the source at the first ledger that cannot be walked, and names it', async () => {
    const source = openSource(await withNewerLedger([ping(B, 'AAAAYw=='), ping(A)]), [{ address: A }])
    const reached: number[] = []
    const fetching = async () => {
      for await (const { to } of source.fetchRange({ from: 1000, to: 1002 }, AbortSignal.timeout(60_000)))
        reached.push(to)
    }
    await expect(fetching()).rejects.toMatchObject({
      outage: false,
      block: 1001,
      message: expect.stringMatching(
        /^Ledger 1001 cannot be read: ScVal 99 is unknown.*protocol 31.*upgrade chainsink/,
      ),
    })
    expect(reached).toEqual([1000])
  })

  it('is read when what is new comes after the transactions', async () => {
    const unknownUpgrade = (meta: Buffer) => Buffer.concat([meta.subarray(0, -20), words(1, 99, 7, 7, 7)])
    const urls = await withNewerLedger([ping(A)], unknownUpgrade)
    expect((await index(openSource(urls, [{ address: A }]), 1000, 1002)).events).toHaveLength(3)
  })

  it('reports an event of an unknown type or stage, to those who watch its contract', async () => {
    const urls = await withNewerLedger([ping(B)], (meta) => {
      const emitter = meta.lastIndexOf(decodeStrkey(B)!)
      meta.writeUInt32BE(7, emitter + 32)
      // Before the name of a fee event: its stage, extension, emitter, type, version, topic count and the name's head.
      meta.writeUInt32BE(5, meta.lastIndexOf('fee\0') - 64)
      return meta
    })
    const { batches, blocks } = await index(openSource(urls, [{ address: '*' }]), 1001, 1001)
    expect(batches[0].items).toBe(2)
    expect(blocks).toMatchObject([
      {
        events: [],
        skipped: [
          { index: 2n ** 43n, reason: expect.stringContaining('type 7') },
          { reason: expect.stringContaining('stage 5') },
        ],
      },
    ])
    expect(openSource(urls, [{ address: B }]).decode(batches[0])[0]!.skipped).toHaveLength(1)
    expect(openSource(urls, [{ address: A }]).decode(batches[0])).toEqual([])
  })

  it('gives each event of an unknown stage an index of its own', () => {
    const node = new SimulatedSorobanNode()
    const meta = node.closeLedger([{ events: [], fee: 100n, refund: 40n }]).meta()
    for (const name of [meta.indexOf('fee\0'), meta.lastIndexOf('fee\0')]) meta.writeUInt32BE(5, name - 64)
    const { matched } = readLedger(meta, 1000, { contracts: null, transactions: false }, '')
    expect(matched!.skipped!.map(({ counter }) => counter)).toEqual([0, 1])
  })

  it('reports an unreadable event that a wildcard or a filter might have wanted', async () => {
    const { node, urls } = await startNode()
    const unreadable = [tokenEvent(A, 'transfer', [ann, bob], 'AAAAYw=='), { contract: A, topics: ['AAAAYw=='] }]
    node.closeLedger([{ events: [...unreadable, ping(A, 'AAAAYw==')] }])
    const skippedUnder = async (entry: object) =>
      (await index(openSource(urls, [entry]), 1000, 1000)).blocks[0]!.skipped!.map(({ index }) => index - 2n ** 43n)
    expect(await skippedUnder({ address: '*', standard: 'sep41' })).toEqual([0n, 1n])
    expect(await skippedUnder({ address: A, events: 'swap' })).toEqual([1n])
  })
})

describe("a fee bump's fee", () => {
  const account = (balance: number) => ({
    last_modified_ledger_seq: 1,
    ext: 'v0',
    data: {
      account: {
        ...{ account_id: bob, balance: `${balance}`, seq_num: '1', num_sub_entries: 0, inflation_dest: null, flags: 0 },
        ...{ home_domain: '', thresholds: '01000000', signers: [], ext: 'v0' },
      },
    },
  })

  /** The fee of a call that `bob` pays for, whose result says 1,000 and which gets 300 back. */
  function feeIn(protocol: number, { bumped = true, upgrades = [] as string[] } = {}) {
    const node = new SimulatedSorobanNode()
    node.protocol = protocol
    const ledger: any = xdr.LedgerCloseMeta.fromXdr(node.closeLedger([{ events: [], fee: 1000n }]).meta()).toJson()
    const { txs } = ledger.v2.tx_set.v1.phases[0].v0[0].txset_comp_txs_maybe_discounted_fee
    const [applied] = ledger.v2.tx_processing
    ledger.v2.ledger_header.header.scp_value.upgrades = upgrades
    applied.tx_apply_processing.v4.tx_changes_after = [{ state: account(5000) }, { updated: account(5300) }]
    if (bumped) {
      const tx = { fee_source: bob, fee: '2000', inner_tx: txs[0], ext: 'v0' }
      txs[0] = { tx_fee_bump: { tx, signatures: [] } }
      const network = createHash('sha256').update(Networks.TESTNET).digest()
      const signed = Buffer.concat([network, words(5), xdr.FeeBumpTransaction.fromJson(tx).toXdr()])
      applied.result.transaction_hash = createHash('sha256').update(signed).digest('hex')
    }
    const bytes = Buffer.from(xdr.LedgerCloseMeta.fromJson(ledger).toXdr())
    const { matched } = readLedger(bytes, 1000, { contracts: null, transactions: true }, Networks.TESTNET)
    return matched!.detail!.transactions[0]!.fee
  }

  it('has its refund taken off in protocol 20, whose results leave that out', () => {
    expect(feeIn(20)).toBe('700')
    expect(feeIn(21, { upgrades: [words(1, 21).toString('hex')] })).toBe('700')
    expect([feeIn(21), feeIn(20, { bumped: false })]).toEqual(['1000', '1000'])
  })
})
