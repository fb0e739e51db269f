import { setTimeout } from 'node:timers/promises'
import { expect, it } from 'vitest'
import { silentLogger } from '#core'
import type { Outside } from '#sink/write'
import { defineHandlers } from './define.ts'
import { effect } from './effect.ts'
import { Registrars } from './registrars.ts'
import { blockOf, openTables, scope } from './test/lanes.ts'
import { testHandlers } from './testing.ts'

const { db } = await openTables()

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

it('gives up on a handler that never returns, but not on one that waits for a read', async () => {
  const slow = effect('slow', () => setTimeout(150, 'one'))
  const handlers = defineHandlers({ tables: {} }).register('pool', {}, async ({ block_number }, chain) => {
    const address = await chain.read(slow())
    return block_number === 1 ? address : new Promise<never>(() => {})
  })
  const contracts = [{ name: 'pool', address: ['*'], registered: true as const }]
  const registrars = new Registrars(handlers, { ...scope, contracts }, silentLogger, 50)
  const outside = { db, node: { concurrency: 1, signal: new AbortController().signal } } as Outside
  expect(await registrars.runOn(outside, [blockOf(1, [{}])])).toEqual([{ entry: 'pool', address: 'one', block: 1 }])
  await expect(registrars.runOn(outside, [blockOf(2, [{}])])).rejects.toMatchObject({
    code: 'handler_timeout',
    retryable: true,
  })
})
