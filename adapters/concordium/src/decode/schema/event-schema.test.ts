import { expect, it } from 'vitest'
import { bytes, eventType, named } from '../../test/values.ts'
import { EventSchema } from './event-schema.ts'
import { parseType } from './module.ts'

it('gives lists and structs their types, in which an option may be null', () => {
  const variants = [
    { name: 'None', fields: { type: 'None' } },
    { name: 'Some', fields: { type: 'Unnamed', fields: [{ type: 'U8' }] } },
  ]
  const leg = { type: 'Struct', fields: named({ amount: { type: 'U64' }, fee: { type: 'Enum', variants } as any }) }
  const legs: any = { type: 'List', sizeLength: 'U8', item: leg }
  const schema = new EventSchema(parseType(Buffer.from(eventType('E', { legs })).toString('hex')))
  expect(schema.read(bytes('0001070000000000000000'))).toMatchObject({ args: { legs: [{ amount: '7', fee: null }] } })
  expect(schema.layouts()[0]!.nested).toEqual({ legs: { list: { fields: { amount: 'numeric', fee: 'numeric?' } } } })
})
