import { readdirSync, readFileSync } from 'node:fs'
import { deserializeTypeValue, parseRawModuleSchema, serializeSchemaType } from '@concordium/web-sdk/schema'
import fc from 'fast-check'
import { expect, it } from 'vitest'
import { moduleWithEvents } from '#devnet/concordium'
import { describeRecorded, recordedPath } from '../../../../../tests/support/recorded.ts'
import { typedValues } from '../../test/typed-values.ts'
import { account, bytes, eventType, named } from '../../test/values.ts'
import { cis2Schema } from '../cis2.ts'
import { FormatError } from './byte-reader.ts'
import { EventSchema } from './event-schema.ts'
import { fileEventTypes, moduleEventTypes, parseType } from './module.ts'

const hex = (data: Uint8Array) => Buffer.from(data).toString('hex')
const schemaOf = (type: Uint8Array) => new EventSchema(parseType(hex(type)))
const readValue = (type: any, value: string) => {
  const reading: any = schemaOf(eventType('E', { v: type })).read(bytes(`00${value}`))
  return 'error' in reading ? reading.error : reading.args.v
}
const option = (item: any): any => ({
  type: 'Enum',
  variants: [
    { name: 'None', fields: { type: 'None' } },
    { name: 'Some', fields: { type: 'Unnamed', fields: [item] } },
  ],
})

it('reads any value as the SDK does', () => {
  const agrees = fc.property(typedValues, ({ type, value, fromSdk }) => {
    expect(readValue(type, value)).toEqual(fromSdk(deserializeTypeValue(bytes(value), serializeSchemaType(type))))
  })
  fc.assert(agrees, { seed: 1, numRuns: 500 })
})

it('meets damaged logs and schemas with a clean error', () => {
  const damage = (data: Buffer, [at, byte]: number[]) =>
    Buffer.from(data).fill(byte, at % data.length, (at % data.length) + 1)
  const spot = fc.tuple(fc.nat(), fc.constantFrom(0, 1, 16, 19, 0x7f, 0xff))
  const survives = fc.property(typedValues, spot, fc.uint8Array({ maxLength: 80 }), ({ type, value }, where, noise) => {
    const serialized = eventType('E', { v: type })
    const log = bytes(`00${value}`)
    const readings = [schemaOf(serialized).read(damage(log, where)), cis2Schema.read(Buffer.from([255, ...noise]))]
    try {
      for (const found of fileEventTypes(damage(moduleWithEvents('c', serialized), where)).values()) {
        readings.push(schemaOf(bytes(found)).read(log))
      }
    } catch (error) {
      expect(error).toBeInstanceOf(FormatError)
    }
    expect(JSON.stringify(readings).length).toBeLessThan(200_000)
  })
  fc.assert(survives, { seed: 2, numRuns: 1000 })
})

it('bounds what a schema can make of a few bytes', () => {
  const units = { type: 'List', sizeLength: 'U64', item: { type: 'Unit' } }
  expect(readValue(units, 'ff'.repeat(8))).toContain('over 8192 values')
  expect(() => parseType(`${'1000'.repeat(100_000)}00`)).toThrow('nested more than 64 deep')
})

it('keeps integers exact, and never wraps a timestamp', () => {
  expect(readValue({ type: 'U64' }, 'ff'.repeat(8))).toBe('18446744073709551615')
  expect(readValue({ type: 'I128' }, `${'00'.repeat(15)}80`)).toBe(String(-(2n ** 127n)))
  expect(readValue({ type: 'Duration' }, 'e803000000000000')).toBe('1000')
  const reading = schemaOf(eventType('E', { until: { type: 'Timestamp' } })).read(bytes(`00${'ff'.repeat(8)}`))
  expect(reading).toEqual({ name: 'E', args: { until: null }, altered: true })
})

it('unwraps options, unless null would be ambiguous', () => {
  expect(['00', '0107'].map((value) => readValue(option({ type: 'U8' }), value))).toEqual([null, 7])
  const nested = option(option({ type: 'U8' }))
  expect(['00', '0100'].map((value) => readValue(nested, value))).toEqual([{ None: [] }, { Some: [null] }])
})

it('takes any field name as data', () => {
  const fields = ['__proto__', 'constructor'].map((name) => ({ name, field: { type: 'U8' } }))
  const value = readValue({ type: 'Struct', fields: { type: 'Named', fields } }, '0102')
  expect(JSON.stringify(value)).toBe('{"__proto__":1,"constructor":2}')
  expect(schemaOf(bytes(`150100000003000000${hex(Buffer.from('Öl'))}02`)).read(bytes('00'))?.name).toBe('Öl')
})

it('reads wide enums, and event types that are no enum', () => {
  const variants = Array.from({ length: 300 }, (_, at) => ({ name: `V${at}`, fields: { type: 'None' as const } }))
  const wide = schemaOf(serializeSchemaType({ type: 'Enum', variants }))
  expect(wide.read(bytes('2b01'))).toMatchObject({ name: 'V299', args: {} })
  const plain = schemaOf(serializeSchemaType({ type: 'Struct', fields: named({ by: { type: 'AccountAddress' } }) }))
  expect(plain.read(account(1).bytes)).toMatchObject({ name: null, args: { by: account(1).text } })
})

describeRecorded('real module schemas', () => {
  it('hold the event types that the SDK finds', () => {
    const names = readdirSync(recordedPath('concordium', 'schemas')).filter((name) =>
      /(?<!unversioned)\.module/.test(name),
    )
    const counts = names.map((name) => {
      const buffer = readFileSync(recordedPath('concordium', 'schemas', name))
      const contracts = [...parseRawModuleSchema({ type: 'versioned', buffer } as any).module.contracts] as any[]
      const expected = contracts.flatMap(([contract, { event }]) =>
        event ? [[contract, hex(serializeSchemaType(event))]] : [],
      )
      expect([...moduleEventTypes(buffer)]).toEqual(expected)
      return expected.length
    })
    expect(counts.sort()).toEqual([0, 0, 0, 1, 1, 1, 1, 1])
  })
})
