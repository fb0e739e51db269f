import { Address, StrKey, scValToNative } from '@stellar/stellar-sdk/base'
import * as xdr from '@stellar/stellar-sdk/xdr'
import fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import { contractAddress, scv } from '#devnet/soroban'
import { decodeStrkey, spellAddress, spellHash } from '../addresses.ts'
import { decodeScVal } from './scval.ts'

const fromJson = (json: any) => xdr.ScVal.fromJson(json)
const bytes = (length: number) => fc.uint8Array({ minLength: length, maxLength: length })
const address = fc.oneof(
  bytes(32).map((key) => StrKey.encodeEd25519PublicKey(key)),
  bytes(32).map((key) => StrKey.encodeContract(key)),
  bytes(40).map((key) => StrKey.encodeMed25519PublicKey(key)),
  bytes(32).map((key) => StrKey.encodeLiquidityPool(key)),
  bytes(32).map((key) => StrKey.encodeClaimableBalance(Buffer.concat([Buffer.of(0), key]))),
)
const wide = (type: string, bits: bigint, signed: boolean) =>
  fc
    .bigInt(signed ? -(2n ** (bits - 1n)) : 0n, 2n ** (signed ? bits - 1n : bits) - 1n)
    .map((value) => fromJson({ [type]: `${value}` }))
const name = fc.stringMatching(/^[a-z]{1,9}$/)
const { value: scVal } = fc.letrec<{ value: xdr.ScVal }>((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    fc.boolean().map((flag) => xdr.ScVal.scvBool(flag)),
    fc.constant(xdr.ScVal.scvVoid()),
    fc.nat(2 ** 32 - 1).map((number) => xdr.ScVal.scvU32(number)),
    fc.integer().map((number) => xdr.ScVal.scvI32(number)),
    ...[64n, 128n, 256n].flatMap((bits) => [wide(`u${bits}`, bits, false), wide(`i${bits}`, bits, true)]),
    wide('timepoint', 64n, false),
    wide('duration', 64n, false),
    fc.uint8Array().map((content) => xdr.ScVal.scvBytes(content)),
    fc.string({ unit: 'grapheme' }).map((text) => xdr.ScVal.scvString(text)),
    name.map((text) => xdr.ScVal.scvSymbol(text)),
    address.map((text) => new Address(text).toScVal()),
    fc.array(tie('value'), { maxLength: 4 }).map((items) => xdr.ScVal.scvVec(items)),
    fc
      .dictionary(name, tie('value'), { maxKeys: 4 })
      .map((fields) =>
        xdr.ScVal.scvMap(
          Object.entries(fields).map(([key, val]) => new xdr.ScMapEntry({ key: xdr.ScVal.scvSymbol(key), val })),
        ),
      ),
  ),
}))

const asJson = (native: unknown) =>
  JSON.parse(
    JSON.stringify(native, (_, value) => {
      if (typeof value === 'bigint') return `${value}`
      return value instanceof Uint8Array ? Buffer.from(value).toString('hex') : value
    }),
  )

describe('decodeScVal', () => {
  it('equals the SDK on valid values', () => {
    const property = fc.property(scVal, (value) => {
      expect(decodeScVal(value.toXdr('base64')).json).toEqual(asJson(scValToNative(value)))
    })
    fc.assert(property, { seed: 1, numRuns: 600 })
  })

  it('gives a value or its own error on damaged input', () => {
    const property = fc.property(scVal, fc.nat(), fc.nat(255), (value, place, byte) => {
      const damaged = Buffer.from(value.toXdr())
      const at = place % damaged.length
      expect(() => decodeScVal(damaged.toString('base64', 0, at))).toThrow('ends early')
      damaged[at] = byte
      try {
        decodeScVal(damaged.toString('base64'))
      } catch (error: any) {
        expect(error.message).toMatch(/ends early|unknown|left over/)
      }
    })
    fc.assert(property, { seed: 2, numRuns: 600 })
    expect(() => decodeScVal(Buffer.from('0000001000000001ffffffff', 'hex').toString('base64'))).toThrow('ends early')
  })

  const owner = contractAddress('owner')
  it.each([
    [{ error: { contract: 7 } }, { error: 'contract', code: 7 }],
    [{ error: { auth: 'invalid_action' } }, { error: 'auth', code: 6 }],
    [{ vec: null }, null],
    [{ map: null }, null],
    ['ledger_key_contract_instance', 'ledger_key_contract_instance'],
    [{ ledger_key_nonce: { nonce: '-9007199254740993' } }, { nonce: '-9007199254740993' }],
    [{ executable_tag: 'v2' }, 'v2'],
    [
      {
        contract_instance: {
          executable: { wasm: 'ab'.repeat(32) },
          storage: [{ key: { symbol: 'n' }, val: { u32: 1 } }],
        },
      },
      { executable: 'wasm', wasm_hash: 'ab'.repeat(32), storage: { n: 1 } },
    ],
    [
      { contract_instance: { executable: { external_ref: { executable_owner: owner, tag: 'v2' } }, storage: null } },
      { executable: 'external_ref', owner, tag: 'v2', storage: null },
    ],
  ])('reads %j', (json, expected) => {
    expect(decodeScVal(fromJson(json).toXdr('base64')).json).toEqual(expected)
  })

  it.each([
    [scv.u32(1), 1, scv.string('1'), '1'],
    [scv.symbol('a'), 'a', scv.string('a'), 'a'],
    [scv.vec(scv.u32(2)), [2], scv.symbol('b'), 'b'],
    [scv.symbol('__proto__'), '__proto__', scv.symbol('b'), 'b'],
  ])('keeps a map as pairs when an object would lose a key (%#)', (first, firstKey, second, secondKey) => {
    expect(decodeScVal(scv.map([first, scv.u32(8)], [second, scv.u32(9)])).json).toEqual([
      { key: firstKey, value: 8 },
      { key: secondKey, value: 9 },
    ])
  })
})

describe('spelling', () => {
  it('accepts every kind of address in any case, and no typing error', () => {
    const property = fc.property(address, fc.nat(55), (text, at) => {
      expect(spellAddress(` ${text.toLowerCase()} `)).toBe(text)
      expect(spellAddress(`${text.slice(0, at)}${text[at] === 'A' ? 'B' : 'A'}${text.slice(at + 1)}`)).toBeNull()
    })
    fc.assert(property, { seed: 3 })
  })

  it('reads hex with or without 0x', () => {
    const contract = contractAddress('hex')
    const hex = decodeStrkey(contract)!.toString('hex')
    expect(spellAddress(hex)).toBe(contract)
    expect([spellHash(`0X${hex.toUpperCase()}`), spellHash(hex.slice(1))]).toEqual([hex, null])
  })
})
