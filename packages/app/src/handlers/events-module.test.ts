import { expect, test } from 'vitest'
import { eventsModule } from './events-module.ts'

const shape = (name: string, types: Record<string, string>, rest = {}): any => ({
  contractName: 'my-token',
  kind: 'event',
  name,
  match: { argKeys: Object.keys(types) },
  columns: Object.entries(types).map(([arg, type]) => ({ name: arg, type, path: [arg] })),
  ...rest,
})

test('overloads share types that fit them all, and any name stays text', () => {
  const odd = `'}; \\\n"`
  const source = eventsModule([
    shape('Moved', { to: 'text', value: 'numeric', id: 'text' }),
    shape('Moved', { to: 'text', id: 'numeric' }),
    shape('Moved', { at: 'timestamptz' }, { kind: 'call', match: undefined }),
    shape(odd, { amount: 'numeric' }, { each: [] }),
  ])
  const contract = 'my-token'
  expect(new Function(source.replace('export const events =', 'return').replace(' as const', ''))()[contract]).toEqual({
    Moved: { contract, event: 'Moved', kind: 'event', args: { to: 'text', value: 'numeric?', id: 'jsonb?' } },
    Moved_call: { contract, event: 'Moved', kind: 'call', args: { at: 'text?' } },
    [odd]: { contract, event: odd, kind: 'event' },
  })
})

test('lets an argument be null that every event has, but that may be empty', () => {
  const columns = [{ name: 'fee', type: 'numeric' as const, path: ['fee'] }]
  const trade = { contractName: 'amm', addresses: [], kind: 'event' as const, name: 'trade', columns }
  expect(eventsModule([{ ...trade, match: { argKeys: ['fee'] }, nested: { fee: 'numeric?' } }])).toContain(
    "args: { fee: 'numeric?' }",
  )
})
