import { ABI, Name, PrivateKey, Serializer, UInt64 } from '@wharfkit/antelope'
import fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import { abiBytes, contractAbi, Writer } from '#devnet/antelope'
import { nameFromValue, nameValue } from '../../addresses.ts'
import { bySdk } from '../../test/sdk.ts'
import { AbiCodec } from './codec.ts'
import { abiFromBytes } from './definition.ts'

const SEED = { seed: 3, numRuns: 150 }
const codecOf = (abi: ABI) => new AbiCodec(abiFromBytes(abiBytes(abi))!)
const decode = (layout: string, data: Buffer) => codecOf(contractAbi({ act: layout })).decode('act', data)

const signed = (bits: number) => fc.bigInt(-(2n ** BigInt(bits - 1)), 2n ** BigInt(bits - 1) - 1n).map(String)
const unsigned = (bits: number) => fc.bigInt(0n, 2n ** BigInt(bits) - 1n).map(String)
const hex = (size?: number) =>
  fc.uint8Array({ minLength: size, maxLength: size }).map((bytes) => Buffer.from(bytes).toString('hex'))
const name = unsigned(64).map((value) => String(Name.from(UInt64.from(value))))
const code = fc.stringMatching(/^[A-Z]{1,7}$/)
const asset = fc.tuple(signed(62), code).map(([units, symbol]) => `${units.replace(/(\d)(\d{3})$/, '$1.$2')} ${symbol}`)
const key = PrivateKey.generate('K1')
const VALUES = {
  ...Object.fromEntries([8, 16, 32, 64, 128].map((bits) => [`int${bits}`, signed(bits)])),
  ...Object.fromEntries([8, 16, 32, 64, 128].map((bits) => [`uint${bits}`, unsigned(bits)])),
  bool: fc.boolean(),
  varuint32: unsigned(32),
  float32: fc.float({ min: 2 ** -30, max: 2 ** 80, noNaN: true }),
  float64: fc.double({ max: -1e-300, min: -1e300, noNaN: true }),
  float128: hex(16),
  name,
  string: fc.string({ unit: 'grapheme' }),
  bytes: hex(),
  checksum160: hex(20),
  checksum256: hex(32),
  checksum512: hex(64),
  time_point: fc.integer({ min: 0 }).map((ms) => new Date(ms * 999)),
  time_point_sec: fc.integer({ min: 0 }),
  block_timestamp_type: fc.integer({ min: 0 }),
  public_key: fc.constant(key.toPublic()),
  signature: fc.constant(key.signMessage([1])),
  symbol_code: code,
  symbol: code.map((symbol) => `4,${symbol}`),
  asset,
  extended_asset: fc.record({ quantity: asset, contract: name }),
  'name[]': fc.array(name),
  'uint64?': fc.option(unsigned(64)),
  either: fc.oneof(fc.tuple(fc.constant('uint16'), unsigned(16)), fc.tuple(fc.constant('account'), name)),
}
const EVERYTHING = ABI.from({
  types: [{ new_type_name: 'account', type: 'name' }],
  variants: [{ name: 'either', types: ['uint16', 'account'] }],
  structs: [
    { name: 'parent', base: '', fields: Object.keys(VALUES).map((type) => ({ name: type, type })) },
    { name: 'child', base: 'parent', fields: [{ name: 'later', type: 'string$' }] },
  ],
})
const encoded = fc
  .record({ ...VALUES, later: fc.option(fc.string()) })
  .map((object) => Buffer.from(Serializer.encode({ abi: EVERYTHING, type: 'child', object }).array))

describe('the ABI decoder', () => {
  const codec = codecOf(EVERYTHING)

  it('equals the SDK on every type', () => {
    const agrees = (data: Buffer) => {
      expect(codec.decode('child', data)).toEqual({
        value: bySdk(EVERYTHING, 'child', data),
        altered: false,
        trailing: 0,
      })
    }
    fc.assert(fc.property(encoded, agrees), SEED)
  })

  it('spells names as the SDK does, both ways', () => {
    const agrees = (value: string) => {
      expect(nameFromValue(BigInt(value))).toBe(String(Name.from(UInt64.from(value))))
      expect(nameValue(nameFromValue(BigInt(value)))).toBe(BigInt(value))
    }
    fc.assert(fc.property(unsigned(64), agrees), SEED)
  })

  it('gives a small value or a clean error for damaged data', () => {
    const survives = (data: Buffer, at: number, noise: Uint8Array) => {
      data.set(noise, at % (data.length - noise.length))
      let size = 0
      try {
        size = JSON.stringify(codec.decode('child', data).value).length
      } catch (error) {
        expect(error).toBeInstanceOf(Error)
      }
      expect(size).toBeLessThan(20 * data.length)
      expect(() => codec.decode('parent', data.subarray(0, 100))).toThrow()
    }
    fc.assert(fc.property(encoded, fc.nat(), fc.uint8Array({ minLength: 1, maxLength: 8 }), survives), SEED)
  })

  it('bounds the work that a hostile ABI can ask for', () => {
    const hostile = contractAbi({ empty: '', many: 'items:empty[]', loop: 'next:loop', unknown: 'a:nothing' })
    hostile.types.push({ new_type_name: 'self', type: 'self' })
    hostile.structs.push({ name: 'heir', base: 'heir', fields: [] })
    const attempt = (type: string) => () => codecOf(hostile).decode(type, Buffer.from('ffffffff0f', 'hex'))
    expect(attempt('many')).toThrow('too many parts')
    expect(attempt('loop')).toThrow('nested too deeply')
    expect(attempt('self')).toThrow('nested too deeply')
    expect(attempt('heir')).toThrow('does not define')
    expect(attempt('unknown')).toThrow('does not define the type "nothing"')
  })

  it('keeps what the SDK rounds or refuses', () => {
    const floats = Buffer.alloc(12)
    floats.writeFloatLE(1e-8)
    floats.writeDoubleLE(Number.NaN, 4)
    expect(decode('a:float32 b:float64', floats).value).toEqual({ a: String(Math.fround(1e-8)), b: 'NaN' })
    expect(decode('a:asset', new Writer().asset(-5n, 20, 'eos').finish()).value).toEqual({
      a: '-0.00000000000000000005 eos',
    })
    expect(decode('a:time_point', new Writer().uint64(-1n).finish()).value).toEqual({
      a: '1969-12-31T23:59:59.999999Z',
    })
    expect(decode('a:varint32 b:varint32', Buffer.of(3, 4)).value).toEqual({ a: -2, b: 2 })
    expect(JSON.stringify(decode('__proto__:uint8', Buffer.of(7)).value)).toBe('{"__proto__":7}')
  })

  it.each([
    ['text that is not UTF-8', 'a:string', '02ff41', { a: '\ufffdA' }],
    ['NUL', 'a:string', '0100', { a: '\ufffd' }],
    ['a time that no date shows', 'a:time_point', 'ffffffffffffff7f', { a: null }],
    ['a repeated field name', 'a:uint8 a:uint8', '0102', { a: 2 }],
  ])('says that it altered %s', (_what, layout, data, value) => {
    expect(decode(layout, Buffer.from(data, 'hex'))).toEqual({ value, altered: true, trailing: 0 })
  })
})

describe('fixed arrays and bitsets', () => {
  const hexData = (text: string) => Buffer.from(text, 'hex')

  it('reads a fixed array without a count, nested and beside other marks', () => {
    const layout = 'a:uint8[4] b:uint8[2][] c:uint8[][2] d:uint16[1]? e:uint8[0] f:uint8?[2] g:uint8[2]$'
    expect(decode(layout, hexData('01020304' + '010506' + '010700' + '010800' + '000109'))).toEqual({
      value: { a: [1, 2, 3, 4], b: [[5, 6]], c: [[7], []], d: [8], e: [], f: [null, 9], g: null },
      altered: false,
      trailing: 0,
    })
    expect(() => decode('a:uint8[4]', hexData('010203'))).toThrow('ends too soon')
    expect(() => decode('a:uint8[0][4000000000]', hexData(''))).toThrow('too many parts')
  })

  it('prints a bitset with its highest bit first', () => {
    expect(decode('a:bitset b:bitset c:bitset[]', hexData('098b01' + '00' + '010805'))).toEqual({
      value: { a: '110001011', b: '', c: ['00000101'] },
      altered: false,
      trailing: 0,
    })
    expect(decode('a:bitset', hexData('02ff'))).toMatchObject({ value: { a: '11' }, altered: true })
    expect(() => decode('a:bitset', hexData('ffffffff0f00'))).toThrow('ends too soon')
  })

  it("leaves the name bitset to an ABI's own type", () => {
    const codec = codecOf(contractAbi({ act: 'a:bitset', bitset: 'bits:uint8' }))
    expect([codec.decode('act', hexData('09')).value, codec.column('bitset')]).toEqual([{ a: { bits: 9 } }, 'jsonb'])
  })
})
