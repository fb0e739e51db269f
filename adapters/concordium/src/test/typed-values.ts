import fc from 'fast-check'
import { named } from './values.ts'

/** A schema type, a serialized value of it, and how the SDK's JSON for that value reads in `args`. */
interface TypedValue {
  type: any
  value: string
  fromSdk: (json: any) => unknown
}

const WIDTHS = { U8: 1, U16: 2, U32: 4, U64: 8 }
const same = (json: unknown) => json
const hexOf = (length: number) =>
  fc.uint8Array({ minLength: length, maxLength: length }).map((data) => Buffer.from(data).toString('hex'))
const littleEndian = (number: number, width: number) => {
  const data = Buffer.alloc(8)
  data.writeBigUInt64LE(BigInt(number))
  return data.toString('hex', 0, width)
}
const sizeLength = fc.constantFrom(...(Object.keys(WIDTHS) as (keyof typeof WIDTHS)[]))
const plain = (type: object, values: fc.Arbitrary<string>, fromSdk: TypedValue['fromSdk'] = same) =>
  values.map((value): TypedValue => ({ type, value, fromSdk }))
const prefixed = (type: string, contents: fc.Arbitrary<string>, fromSdk: TypedValue['fromSdk'] = same) =>
  sizeLength.chain((size) => {
    const values = contents.map((content) => littleEndian(content.length / 2, WIDTHS[size]) + content)
    return plain({ type, sizeLength: size }, values, fromSdk)
  })
const utf8 = (text: string) => Buffer.from(text).toString('hex')
const leb128 = fc
  .uint8Array({ minLength: 1, maxLength: 37 })
  .map((data) =>
    Buffer.from(data.map((byte, at) => (at < data.length - 1 ? byte | 0x80 : byte & 0x7f))).toString('hex'),
  )
const times = fc.integer({ min: 0, max: Date.UTC(9999, 11) }).map((ms) => littleEndian(ms, 8))

const leaves = fc.oneof(
  ...Object.entries({ U8: 1, U16: 2, U32: 4, I8: 1, I16: 2, I32: 4 }).map(([type, size]) =>
    plain({ type }, hexOf(size), Number),
  ),
  ...Object.entries({ U64: 8, I64: 8, U128: 16, I128: 16, Amount: 8, AccountAddress: 32 }).map(([type, size]) =>
    plain({ type }, hexOf(size), String),
  ),
  plain({ type: 'Unit' }, fc.constant('')),
  plain({ type: 'Bool' }, fc.constantFrom('00', '01')),
  plain({ type: 'ContractAddress' }, hexOf(16), ({ index, subindex }) => `<${index},${subindex}>`),
  plain({ type: 'Timestamp' }, times, (text) => new Date(text).toISOString()),
  plain({ type: 'ULeb128', maxByteSize: 37 }, leb128),
  plain({ type: 'ILeb128', maxByteSize: 37 }, leb128),
  plain({ type: 'ByteArray', size: 5 }, hexOf(5)),
  prefixed('ByteList', fc.nat(9).chain(hexOf)),
  prefixed('String', fc.string({ unit: 'grapheme', maxLength: 5 }).map(utf8)),
  prefixed('ContractName', fc.constant(utf8('init_shop')), ({ contract }) => `init_${contract}`),
  prefixed('ReceiveName', fc.constant(utf8('shop.buy')), ({ contract, func }) => `${contract}.${func}`),
)

function composites(a: TypedValue, b: TypedValue, size: keyof typeof WIDTHS, count: number): TypedValue[] {
  const length = littleEndian(count, WIDTHS[size])
  const each = (json: any[]) => json.map((item) => a.fromSdk(item))
  const pair = (json: any[]) => [a.fromSdk(json[0]), b.fromSdk(json[1])]
  const both = a.value + b.value
  const variants = [
    { name: 'First', fields: named({ a: a.type }) },
    { name: 'Second', fields: { type: 'Unnamed', fields: [a.type, b.type] } },
  ]
  return [
    ...['List', 'Set'].map((type) => ({
      type: { type, sizeLength: size, item: a.type },
      value: length + a.value.repeat(count),
      fromSdk: each,
    })),
    { type: { type: 'Array', size: count, item: a.type }, value: a.value.repeat(count), fromSdk: each },
    { type: { type: 'Pair', first: a.type, second: b.type }, value: both, fromSdk: pair },
    {
      type: { type: 'Map', sizeLength: size, key: a.type, value: b.type },
      value: length + both.repeat(count),
      fromSdk: (json) => json.map(pair),
    },
    {
      type: { type: 'Struct', fields: named({ z: a.type, y: b.type }) },
      value: both,
      fromSdk: ({ z, y }) => ({ z: a.fromSdk(z), y: b.fromSdk(y) }),
    },
    { type: { type: 'Enum', variants }, value: `01${both}`, fromSdk: ({ Second }) => ({ Second: pair(Second) }) },
    {
      type: { type: 'TaggedEnum', variants: new Map(variants.map((variant, at) => [200 + at, variant])) },
      value: `c8${a.value}`,
      fromSdk: ({ First }) => ({ First: { a: a.fromSdk(First.a) } }),
    },
  ]
}

const nest = (inner: fc.Arbitrary<TypedValue>) =>
  fc.oneof(
    leaves,
    fc.tuple(inner, inner, sizeLength, fc.nat(3)).chain((parts) => fc.constantFrom(...composites(...parts))),
  )

export const typedValues = nest(nest(leaves))
