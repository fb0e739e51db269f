import { status } from '@grpc/grpc-js'
import { encode, Tag } from 'cbor2'
import { describe, expect, it } from 'vitest'
import { SimulatedChain, StatusError } from '#devnet/concordium'
import * as tx from '../../../../packages/devnet/src/concordium/transactions.ts'
import { accountText } from '../addresses.ts'
import { openSource, serve, signal, sourceOn } from '../test/harness.ts'
import { account, bytes, eventType } from '../test/values.ts'

const [alice, bob] = [account(1), account(2)]
const MAX_U64 = 2n ** 64n - 1n
const MAX_U256 = 2n ** 256n - 1n
const moves = (transfers: any[]) => transfers.map((one) => [one.token, one.tokenId, one.from, one.to, one.amount])

describe('CIS-2', () => {
  const mint = tx.cis2Log('', { to: alice.bytes, amount: MAX_U256 })
  function tokenChain(...logs: Uint8Array[]) {
    const chain = new SimulatedChain()
    chain.addBlock([tx.init(1, 'token', chain.deploy(tx.wasmModule()), ...logs)])
    return chain
  }

  it('gives exact transfers without a schema, and only when asked to', async () => {
    const toContract = bytes(`ff02abcd0500${alice.bytes.toString('hex')}01${'ff'.repeat(8)}0200000000000000`)
    const operator = bytes(`fc0100${alice.bytes.toString('hex')}00${bob.bytes.toString('hex')}`)
    const chain = tokenChain(mint, toContract, tx.cis2Log('00', { from: bob.bytes, amount: 0n }), operator)
    const { transfers, events } = await sourceOn(chain, { contracts: [{ address: 1, standard: 'CIS2' }] })
    expect(moves(await transfers())).toEqual([
      ['<1,0>', null, null, alice.text, MAX_U256],
      ['<1,0>', 'abcd', alice.text, `<${MAX_U64},2>`, 5n],
      ['<1,0>', '00', bob.text, null, 0n],
    ])
    expect((await events())[3].args).toEqual({ update: 'Add', owner: alice.text, operator: bob.text })
    expect(await (await sourceOn(chain, { contracts: [{ address: 1 }] })).transfers()).toEqual([])
  })

  it('lets no damaged event touch a balance, and reports each even under a filter', async () => {
    const tooMuch = tx.cis2Log('', { to: alice.bytes, amount: MAX_U256 + 1n })
    const chain = tokenChain(tooMuch, mint.subarray(0, -1), Buffer.concat([mint, bytes('00')]))
    const contracts = [{ address: 1, standard: 'cis2', events: 'Mint' }]
    const { transfers, events } = await sourceOn(chain, { contracts })
    expect(await transfers()).toEqual([])
    expect((await events()).map((event) => event.error)).toEqual([
      expect.stringContaining('above the 256 bits'),
      expect.stringContaining('more were expected'),
      expect.stringContaining('left over'),
    ])
  })

  it('takes from any contract only what fits, and what its own schema does not call something else', async () => {
    const chain = tokenChain(mint, bytes('fe00'), bytes('01'))
    const lookalike = eventType('Vote', { data: { type: 'ByteArray', size: mint.length - 1 } }, 254)
    chain.addBlock([
      tx.init(2, 'poll', chain.deploy(tx.moduleWithEvents('poll', lookalike)), mint),
      tx.tokenUpdate(tx.tokenEvent('EURR', { to: bob.bytes, amount: 1n })),
    ])
    const { events } = await sourceOn(chain, { contracts: [{ address: '*', standard: 'cis2' }] })
    expect((await events()).map((event) => [event.contract, event.name])).toEqual([['<1,0>', 'Mint']])
    const tokens = await sourceOn(chain, { contracts: [{ address: '*', standard: 'plt' }] })
    expect((await tokens.events()).map((event) => event.contract)).toEqual(['EURR'])
    const both = await sourceOn(chain, { contracts: [{ address: 1 }, { address: '*', standard: 'cis2' }] })
    expect((await both.events()).map((event) => event.name)).toEqual(['Mint', null, null])
    expect(await both.transfers()).toHaveLength(1)
  })
})

describe('protocol-level tokens', () => {
  const alias = Buffer.concat([bob.bytes.subarray(0, 29), bytes('000001')])
  function euroChain() {
    const chain = new SimulatedChain()
    chain.addAccount(bob.bytes)
    chain.addBlock([
      tx.createToken('tEUR', 'Test euro', 6, tx.tokenEvent('tEUR', { to: alice.bytes, amount: MAX_U64 })),
    ])
    chain.addBlock([
      tx.tokenUpdate(tx.tokenEvent('OTHER', { to: alice.bytes, amount: 1n })),
      tx.tokenUpdate(
        tx.tokenEvent('tEUR', { from: alice.bytes, to: alias, amount: 30n }, 6, bytes('6168')),
        tx.tokenEvent('tEUR', { from: bob.bytes, amount: 10n }),
      ),
    ])
    return chain
  }
  const contracts = [{ address: 'teur' }]

  it('reads creation and updates, and credits an alias to its account', async () => {
    const { transfers, events } = await sourceOn(euroChain(), { contracts })
    expect(moves(await transfers())).toEqual([
      ['tEUR', null, null, alice.text, MAX_U64],
      ['tEUR', null, alice.text, bob.text, 30n],
      ['tEUR', null, bob.text, null, 10n],
    ])
    expect((await events()).map((event) => [event.name, event.args])).toEqual([
      ['TokenMint', { target: alice.text, amount: String(MAX_U64), decimals: 6 }],
      [
        'TokenTransfer',
        { from: alice.text, to: accountText(alias.toString('hex')), amount: '30', decimals: 6, memo: '6168' },
      ],
      ['TokenBurn', { target: bob.text, amount: '10', decimals: 6 }],
    ])
  })

  it('says so when the node cannot resolve aliases', async () => {
    const node = await serve(euroChain(), {
      intercept: ({ method }, messages) => {
        if (method === 'GetAccountInfo') throw new StatusError(status.UNIMPLEMENTED, 'not enabled')
        return messages
      },
    })
    const { transfers, warnings } = openSource([node.url], { contracts })
    expect(await transfers()).toHaveLength(3)
    expect(warnings).toEqual([expect.stringContaining('GetAccountInfo is disabled')])
  })

  it('decodes module events, and keeps what it cannot read', async () => {
    const moduleEvent = (value: Uint8Array) => ({
      tokenId: { value: 'tEUR' },
      event: { oneofKind: 'moduleEvent' as const, moduleEvent: { type: 'addAllowList', details: { value } } },
    })
    const target = new Tag(40307, new Map([[3, new Uint8Array(bob.bytes)]]))
    const newHolder = tx.tokenEvent('tEUR', { to: bob.bytes, amount: 1n }) as any
    newHolder.event.mintEvent.target.address = { oneofKind: undefined }
    const damaged = ['9bffffffffffffffff', '5affffffff', `${'81'.repeat(5000)}00`, ''].map(bytes)
    const chain = new SimulatedChain()
    chain.addBlock([tx.tokenUpdate(...[encode({ target, big: MAX_U64 }), ...damaged].map(moduleEvent), newHolder)])
    const { blocks, skipped } = await sourceOn(chain, { contracts })
    const [{ events, transfers }] = await blocks()
    expect(events[0].args).toEqual({ type: 'addAllowList', details: { target: bob.text, big: String(MAX_U64) } })
    expect(events.slice(1, 5)).toMatchObject(
      damaged.map((cbor) => ({ args: { details: null }, meta: { raw: cbor.toString('hex') } })),
    )
    expect(events[5]).toMatchObject({ name: 'TokenMint', error: expect.stringContaining('newer protocol') })
    expect([transfers, skipped]).toEqual([undefined, ['token_holder']])
  })

  it('tells name, symbol and decimals, and whether the token is older than a block', async () => {
    const chain = euroChain()
    chain.addBlock([tx.init(1, 'token', chain.deploy(tx.wasmModule()))])
    chain.addBlock()
    const { source } = await sourceOn(chain)
    const info = (token: string, block: number) => source.tokenInfo!({ token, tokenId: null }, block, signal)
    expect(await info('tEUR', 1)).toEqual({ name: 'Test euro', symbol: 'tEUR', decimals: 6, existedBefore: false })
    expect(await info('tEUR', 2)).toMatchObject({ existedBefore: true })
    expect(await info('<1,0>', 3)).toEqual({ name: null, symbol: null, decimals: null, existedBefore: false })
    expect(await info('<1,0>', 4)).toMatchObject({ existedBefore: true })
  })
})
