import { expect, it } from 'vitest'
import { defineHandlers } from './define.ts'
import { effect } from './effect.ts'
import { testHandlers } from './testing.ts'

it('lets a test see what handlers register, and supply their answers', async () => {
  const lookUp = effect('look_up', async (id: number) => `never ${id}`)
  const handlers = defineHandlers({ tables: {} })
    .register('pool', { event: 'Made', args: { id: 'integer' } }, async ({ args }, chain) => [
      await chain.read(lookUp(args.id)),
      null,
    ])
    .register('pool', { event: 'Odd' }, () => 7 as never)
  const { emit, answer, registered } = testHandlers(handlers)
  answer(lookUp(1), 'one')
  await emit({ name: 'Made', args: { id: 1 } })
  await emit({ name: 'Made', args: { id: 1 } })
  await expect(emit({ name: 'Odd' })).rejects.toThrow('must return an address, a list of addresses or nothing, not 7')
  expect([registered('pool'), registered('other')]).toEqual([['one'], []])
})
