import { Account, Asset, MuxedAccount, Networks } from '@stellar/stellar-sdk/base'
import { describe, expect, it } from 'vitest'
import { accountAddress, contractAddress, nativeContract, scv } from '#devnet/soroban'
import { assetContract } from '../decode/asset.ts'
import { index, openSource, rowsOf, signal, startNode } from '../test/harness.ts'

const [ann, bob, issuer] = ['ann', 'bob', 'issuer'].map(accountAddress) as [string, string, string]
const TOKEN = contractAddress('token')
const USD = `USD:${issuer}`
const SAC = new Asset('USD', issuer).contractId(Networks.TESTNET)
const BIG = 2n ** 127n - 1n
const amount = `${BIG}`

const event = (contract: string, name: string, parties: string[], value = scv.i128(BIG), asset?: string) => ({
  contract,
  topics: [scv.symbol(name), ...parties.map(scv.address), ...(asset ? [scv.string(asset)] : [])],
  value,
})
const sep41 = [{ address: [TOKEN, SAC], standard: 'SEP41' }]
const muxed = new MuxedAccount(new Account(bob, '0'), '7').accountId()
const withMemo = (memo: string) => scv.struct({ amount: scv.i128(BIG), to_muxed_id: memo })

describe('token events', () => {
  it.each<[string, object, object, (string | null)[] | null]>([
    ['a transfer', event(TOKEN, 'transfer', [ann, bob]), { from: ann, to: bob, amount }, [ann, bob]],
    ['a burn', event(TOKEN, 'burn', [ann], scv.struct({ amount: scv.i128(BIG) })), { from: ann, amount }, [ann, null]],
    ['a mint that names the admin', event(TOKEN, 'mint', [ann, bob]), { admin: ann, to: bob, amount }, [null, bob]],
    [
      'an asset mint of as many topics',
      event(SAC, 'mint', [bob], undefined, USD),
      { to: bob, amount, asset: USD },
      [null, bob],
    ],
    ['a clawback', event(SAC, 'clawback', [ann], undefined, USD), { from: ann, amount, asset: USD }, [ann, null]],
    [
      'a clawback that names the admin',
      event(SAC, 'clawback', [issuer, ann], undefined, USD),
      { admin: issuer, from: ann, amount, asset: USD },
      [ann, null],
    ],
    [
      'an old transfer from the issuer',
      event(SAC, 'transfer', [issuer, bob], undefined, USD),
      { from: issuer, to: bob, amount, asset: USD },
      [null, bob],
    ],
    [
      'a transfer to a muxed address',
      event(TOKEN, 'transfer', [ann, muxed]),
      { from: ann, to: muxed, amount },
      [ann, bob],
    ],
    [
      'a memo of any length',
      event(TOKEN, 'transfer', [ann, bob], withMemo(scv.bytes(Buffer.alloc(40, 1)))),
      { from: ann, to: bob, amount, to_muxed_id: '01'.repeat(40), to_muxed_type: 'bytes' },
      [ann, bob],
    ],
    [
      'map keys that would replace a topic',
      event(
        TOKEN,
        'transfer',
        [ann, bob],
        scv.struct({ amount: scv.i128(BIG), to: scv.address(ann), to_muxed_id: scv.void }),
      ),
      { from: ann, to: bob, amount, extra: { to: ann } },
      [ann, bob],
    ],
    [
      "an imitation of an asset's contract",
      event(TOKEN, 'transfer', [issuer, bob], undefined, USD),
      { from: issuer, to: bob, amount, claimed_asset: USD },
      [issuer, bob],
    ],
    [
      'an approval',
      event(TOKEN, 'approve', [ann, bob], scv.vec(scv.i128(BIG), scv.u32(9))),
      { from: ann, spender: bob, amount, live_until_ledger: 9 },
      null,
    ],
    [
      'a new admin',
      event(SAC, 'set_admin', [ann], scv.address(bob), USD),
      { admin: ann, new_admin: bob, asset: USD },
      null,
    ],
  ])('reads %s', async (_, emitted: any, args, parties) => {
    const { events, transfers } = await rowsOf(sep41, [emitted])
    expect(events.map((row) => [row.args, row.meta])).toEqual([
      [args, { id: expect.any(String), type: 'contract', standard: 'sep41' }],
    ])
    expect(transfers.map(({ token, from, to, amount }) => [token, from, to, amount])).toEqual(
      parties ? [[emitted.contract, ...parties, BIG]] : [],
    )
  })

  it('books fees and refunds, those of failed transactions too', async () => {
    const { node, urls } = await startNode()
    const native = nativeContract(node.passphrase)
    node.closeLedger([{ source: ann, failed: true, fee: 100n, refund: 30n, events: [event(native, 'burn', [ann])] }])
    const { events, transfers } = await index(openSource(urls, [{ address: native }]), 1000, 1000)
    expect(events).toMatchObject([
      { success: true, args: { from: ann, amount: '100', asset: 'native' } },
      { success: true, args: { amount: '-30' } },
    ])
    expect(transfers).toMatchObject([
      { token: native, from: ann, to: null, amount: 100n },
      { token: native, from: null, to: ann, amount: 30n },
    ])
  })

  it('moves no balance for a negative amount, another type or a look-alike fee', async () => {
    const { events, transfers } = await rowsOf(sep41, [
      event(TOKEN, 'transfer', [ann, bob], scv.i128(-1n)),
      event(TOKEN, 'transfer', [ann, bob], scv.u32(1)),
      event(TOKEN, 'fee', [ann], scv.i128(-5n)),
    ])
    expect(transfers).toEqual([])
    expect(events.map(({ error }) => Boolean(error))).toEqual([true, true, false])
    expect(events[1]).toMatchObject({
      args: { topics: ['transfer', ann, bob], data: 1 },
      meta: { value_xdr: scv.u32(1) },
    })
  })

  it('makes transfers without a standard only for proven asset contracts', async () => {
    const emitted = [TOKEN, SAC].map((contract) => event(contract, 'transfer', [ann, bob], undefined, USD))
    const { events, transfers } = await rowsOf([{ address: '*' }], emitted)
    expect(events).toMatchObject([{ args: { from: ann } }, { args: { from: ann } }])
    expect(transfers.map(({ token }) => token)).toEqual([SAC])
  })

  it("reports an asset's transfer of a new form, with or without a standard", async () => {
    const emitted = [TOKEN, SAC].map((contract) => event(contract, 'transfer', [ann, bob], scv.u64(1n), USD))
    const reason = expect.stringContaining("does not fit SEP-41's transfer")
    expect((await rowsOf([{ address: '*' }], emitted)).events.map(({ error }) => error)).toEqual([undefined, reason])
    expect((await rowsOf([{ address: '*', standard: 'sep41' }], emitted)).blocks).toMatchObject([
      { events: [], skipped: [{ reason }] },
    ])
  })

  it('keeps the bytes of a memo that is not text, and still books the transfer', async () => {
    const value = withMemo(scv.string(Uint8Array.of(0x61, 0, 0xff)))
    const { events, transfers } = await rowsOf(sep41, [event(SAC, 'transfer', [ann, bob], value, USD)])
    expect(events[0]).toMatchObject({ args: { to_muxed_id: 'a\ufffd\ufffd' }, meta: { value_xdr: value } })
    expect(transfers).toHaveLength(1)
  })

  it('stores only what the standard describes under a wildcard, and one row for two entries', async () => {
    const emitted = [event(TOKEN, 'transfer', [ann, bob]), event(TOKEN, 'swap', []), event(SAC, 'swap', [])]
    const { events, transfers } = await rowsOf([{ address: '*', standard: 'sep41' }, { address: TOKEN }], emitted)
    expect(events.map(({ contract, name }) => [contract, name])).toEqual([
      [TOKEN, 'transfer'],
      [TOKEN, 'swap'],
    ])
    expect(transfers).toHaveLength(1)
  })

  it("derives an asset's contract as the SDK does", () => {
    for (const asset of [
      Asset.native(),
      ...['A', 'ABCD', 'ABCDE', 'abcdefgh1234'].map((code) => new Asset(code, issuer)),
    ]) {
      expect(assetContract(asset.toString(), Networks.PUBLIC)).toBe(asset.contractId(Networks.PUBLIC))
    }
    expect(assetContract('USD:GNOPE', Networks.PUBLIC)).toBeNull()
  })
})

describe('tokenInfo', () => {
  it('asks a token, and knows an asset whose contract was never deployed', async () => {
    const { node, urls } = await startNode()
    node.closeLedger([{ events: [event(SAC, 'mint', [bob], undefined, USD)] }])
    node.views.set(TOKEN, { name: scv.string('Token'), decimals: scv.u32(18) })
    const source = openSource(urls, sep41)
    const info = (token: string) => source.tokenInfo!({ token, tokenId: null }, 1000, signal)
    expect(await info(nativeContract(node.passphrase))).toMatchObject({
      symbol: 'XLM',
      decimals: 7,
      existedBefore: true,
    })
    expect(await info(TOKEN)).toEqual({ name: 'Token', symbol: null, decimals: 18, existedBefore: null })
    await index(source, 1000, 1000)
    expect(await info(SAC)).toEqual({ name: USD, symbol: 'USD', decimals: 7, existedBefore: null })
  })

  it('knows an asset from a stored event, if the address proves it', async () => {
    const { node, urls } = await startNode()
    node.closeLedger()
    const asset = `OLD:${issuer}`
    const info = (token: string) =>
      openSource(urls, sep41).tokenInfo!({ token, tokenId: null, sampleArgs: async () => ({ asset }) }, 1000, signal)
    expect(await info(assetContract(asset, node.passphrase)!)).toMatchObject({
      name: asset,
      symbol: 'OLD',
      decimals: 7,
    })
    expect(await info(TOKEN)).toMatchObject({ name: null, symbol: null, decimals: null })
  })

  it('drops NUL padding, passes over a value that it cannot read, and gives an NFT no decimals', async () => {
    const { node, urls } = await startNode()
    node.closeLedger()
    node.views.set(TOKEN, { name: scv.string('Café\0\0\0\0\0'), symbol: scv.string('ART\0'), decimals: 'AAAAYw==' })
    const info = (tokenId: string | null) => openSource(urls, sep41).tokenInfo!({ token: TOKEN, tokenId }, 1000, signal)
    expect(await info(null)).toMatchObject({ name: 'Café', symbol: 'ART', decimals: null })
    expect(await info('1')).toMatchObject({ name: 'Café', decimals: 0 })
  })
})
