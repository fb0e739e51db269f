import { Asset, Networks, StrKey } from '@stellar/stellar-sdk/base'
import type * as xdr from '@stellar/stellar-sdk/xdr'
import { expect, it, onTestFinished } from 'vitest'
import { accountAddress, contractAddress, ledgerEntry, nativeContract, scv, startNetwork } from '#devnet/soroban'
import { openSource, signal, startNode } from '../test/harness.ts'

const [ann, bob, issuer] = ['ann', 'bob', 'issuer'].map(accountAddress) as [string, string, string]

it("gives a token's balance as of the ledger that answers", async () => {
  const network = await startNetwork({ seed: 1, holders: 3 })
  onTestFinished(() => network.close())
  network.mine(4, 5)
  network.endpoints[0]!.behaviour.lag = 1
  const source = openSource(network.endpoints[0]!.keys.urls, network.contracts)
  const past = network.transfers().filter(({ block }) => block <= 1003)
  for (const token of network.tokens) {
    const own = past.filter((transfer) => transfer.token === token)
    const holder = own[0]!.to!
    const amount = own.reduce(
      (sum, one) => sum + (one.to === holder ? one.amount : 0n) - (one.from === holder ? one.amount : 0n),
      0n,
    )
    expect(await source.balanceOf!({ token, tokenId: null, holder }, 1001, signal)).toEqual({
      amount,
      at: { from: 1003, to: 1003 },
    })
  }
  expect(
    await source.balanceOf!({ token: contractAddress('mute'), tokenId: null, holder: ann }, 1001, signal),
  ).toBeNull()
})

it('reads a classic asset without a contract from the ledger, for every kind of holder', async () => {
  const { node, urls } = await startNode()
  node.closeLedger()
  const token = new Asset('EURO5', issuer).contractId(Networks.TESTNET)
  const asset = { credit_alphanum12: { asset_code: 'EURO5', issuer } }
  const vault = contractAddress('vault')
  const pool = StrKey.encodeLiquidityPool(Buffer.alloc(32, 1))
  const claimable = StrKey.encodeClaimableBalance(Buffer.concat([Buffer.of(0), Buffer.alloc(32, 2)]))
  const account = {
    seq_num: '1',
    num_sub_entries: 1,
    inflation_dest: null,
    flags: 0,
    home_domain: '',
    thresholds: '01000000',
    signers: [],
  }
  const reserves = { reserve_a: '3', reserve_b: '4', total_pool_shares: '1', pool_shares_trust_line_count: '1' }
  const params = { asset_a: 'native', asset_b: asset, fee: 30 }
  const balanceKey = { vec: [{ symbol: 'Balance' }, { address: vault }] }
  const stored = { map: [{ key: { symbol: 'amount' }, val: { i128: `${2n ** 100n}` } }] }
  node.entries = new Map([
    ledgerEntry('account', { account_id: ann }, { balance: '1', ...account }),
    ledgerEntry('trustline', { account_id: ann, asset }, { balance: '2', limit: '9', flags: 1 }),
    ledgerEntry(
      'liquidity_pool',
      { liquidity_pool_id: pool },
      { ext: undefined, body: { liquidity_pool_constant_product: { params, ...reserves } } },
    ),
    ledgerEntry('claimable_balance', { balance_id: claimable }, { claimants: [], asset, amount: '5' }),
    ledgerEntry('contract_data', { contract: token, key: balanceKey, durability: 'persistent' }, { val: stored }),
  ])
  const source = openSource(urls, [{ address: '*' }])
  const amountOf = async (token: string, holder: string, asset?: string) =>
    (await source.balanceOf!({ token, tokenId: null, holder, sampleArgs: async () => ({ asset }) }, 1000, signal))
      ?.amount
  const lumens = nativeContract(node.passphrase)
  expect([await amountOf(lumens, ann), await amountOf(lumens, pool), await amountOf(lumens, bob)]).toEqual([1n, 3n, 0n])

  expect(await amountOf(token, ann, `OTHER:${issuer}`)).toBeUndefined()
  const holders = [ann, pool, claimable, vault, bob]
  const amounts = await Promise.all(holders.map((holder) => amountOf(token, holder, `EURO5:${issuer}`)))
  expect(amounts).toEqual([2n, 4n, 5n, 2n ** 100n, 0n])
})

it("learns a deployed asset's name from its contract, when that refuses a holder", async () => {
  const { node, urls } = await startNode()
  node.closeLedger()
  node.entries = new Map()
  const token = new Asset('YEN', issuer).contractId(Networks.TESTNET)
  node.views.set(token, { name: scv.string(`YEN:${issuer}`) })
  const balance = await openSource(urls, [{ address: token }]).balanceOf!(
    { token, tokenId: null, holder: ann },
    1000,
    signal,
  )
  expect(balance).toEqual({ amount: 0n, at: { from: 1000, to: 1000 } })
})

it('asks who owns an NFT, whatever the type of its ids', async () => {
  const { node, urls } = await startNode()
  node.closeLedger()
  const token = contractAddress('art')
  const owner_of = ([id]: xdr.ScVal[]) => {
    if (id!.type !== 'scvU64') throw new Error('Error(WasmVm, InvalidAction)')
    if (id!.value !== 7n) throw new Error('Error(Contract, #200)')
    return scv.address(ann)
  }
  node.views.set(token, { owner_of })
  const source = openSource(urls, [{ address: token, standard: 'sep50' }])
  const amountOf = async (tokenId: string, holder: string) =>
    (await source.balanceOf!({ token, tokenId, holder }, 1000, signal))?.amount
  const amounts = [amountOf('7', ann), amountOf('7', bob), amountOf('8', ann), amountOf(`${2n ** 64n}`, ann)]
  expect(await Promise.all(amounts)).toEqual([1n, 0n, 0n, undefined])
})
