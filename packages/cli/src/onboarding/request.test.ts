import { expect, it } from 'vitest'
import { findTarget } from './request.ts'

const historyOf = async (network: string, history?: boolean | string) =>
  (await findTarget({ network, address: '', history }, [], '.')).history

it.each([
  ['8453', 'portal'],
  ['stellar', 'lake'],
  ['near', 'fastnear'],
  ['concordium', 'ccdscan'],
])('knows the public history service of %s, and names it only when asked', async (network, service) => {
  expect(await historyOf(network, true)).toEqual({ service, url: expect.stringMatching(/^https:/) })
  expect(await historyOf(network, 'http://127.0.0.1:1')).toEqual({ service, url: 'http://127.0.0.1:1' })
  expect(await historyOf(network)).toBeUndefined()
})

it('refuses --history where there is no such service, or no URL', async () => {
  await expect(historyOf('wax', true)).rejects.toThrow('this chain has no history service')
  await expect(historyOf('anvil', true)).rejects.toThrow('no public service is known for "anvil"')
  await expect(historyOf('base', 'portal')).rejects.toThrow('--history: must be a URL')
})
