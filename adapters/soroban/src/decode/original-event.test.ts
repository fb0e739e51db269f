import { encodeMuxedAccount, encodeMuxedAccountToAddress } from '@stellar/stellar-sdk/base'
import { expect, it } from 'vitest'
import { accountAddress, contractAddress, eventSpecXdr, scv } from '#devnet/soroban'
import { parseContract, rowsOf } from '../test/harness.ts'
import { originalEvent } from './original-event.ts'

const contract = contractAddress('pool')
const [ann, bob] = [scv.address(accountAddress('ann')), scv.address(contractAddress('bob'))]
const muxed = scv.address(encodeMuxedAccountToAddress(encodeMuxedAccount(accountAddress('ann'), '7')))
const abi = [
  eventSpecXdr({
    name: 'Swap',
    prefix: ['swap'],
    topics: { by: 'address' },
    data: { z: 'i128', note: { option: { value_type: 'string' } } },
  }),
  eventSpecXdr({ name: 'Sync', prefix: ['sync'], data: { a: 'u64', open: 'bool', raw: 'bytes' }, format: 'vec' }),
  eventSpecXdr({
    name: 'Path',
    prefix: ['path'],
    data: { hops: { vec: { element_type: 'u64' } } },
    format: 'single_value',
  }),
]
const event = (name: string, topics: string[], value: string) => ({
  contract,
  topics: [scv.symbol(name), ...topics],
  value,
})

async function originals(emitted: object[]) {
  const entry = { address: contract, standard: ['sep41', 'sep50'], abi }
  const { events } = await rowsOf([entry], emitted)
  return events.map((row) => originalEvent([parseContract(entry)], row as any))
}

it("gives the node's own bytes for decoded and undecoded events", async () => {
  const amount = scv.i128(2n ** 100n)
  const emitted = [
    event('transfer', [ann, bob], amount),
    event('transfer', [muxed, bob, scv.string('EUR:é')], scv.struct({ amount, to_muxed_id: scv.u64(7n) })),
    event('transfer', [ann, bob], scv.struct({ amount, to_muxed_id: scv.string('7') })),
    event('transfer', [ann, bob], scv.u32(5)),
    event('mint', [bob, ann], amount),
    event('approve', [ann, bob], scv.vec(amount, scv.u32(9))),
    event('swap', [ann], scv.struct({ z: scv.i128(-5n), note: scv.void })),
    event('sync', [], scv.vec(scv.u64(2n ** 64n - 1n), scv.bool(true), scv.bytes(Uint8Array.of(1)))),
    event('unknown', [scv.u64(1n)], scv.vec()),
  ]
  expect(await originals(emitted)).toEqual(emitted.map(({ topics, value }) => ({ topics, data: value })))
})

it('does not guess the type of a value', async () => {
  expect(await originals([event('path', [], scv.vec(scv.u64(1n)))])).toEqual([
    { topics: [scv.symbol('path')], data: ['1'] },
  ])
})
