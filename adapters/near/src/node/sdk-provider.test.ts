import { describe, expect, it } from 'vitest'
import { providerOver } from './sdk-provider.ts'

describe('near-api-js', () => {
  const call = { contractId: 'token.near', method: 'ft_metadata', args: {}, blockQuery: { finality: 'final' } } as const
  const account = { accountId: 'ann.near', blockQuery: { blockId: 7 } }

  it('asks through the transport that it is given, and reads its answers', async () => {
    const asked: unknown[] = []
    const answer = { result: [...Buffer.from('{"decimals":6}')], amount: '5', locked: '0' }
    const provider = await providerOver(async (method, params) => {
      asked.push([method, params])
      return answer
    })
    expect(await provider.callFunction(call)).toEqual({ decimals: 6 })
    expect(await provider.viewAccount(account)).toMatchObject({ amount: 5n })
    expect(asked).toMatchObject([
      ['query', { request_type: 'call_function', account_id: 'token.near', finality: 'final' }],
      ['query', { request_type: 'view_account', account_id: 'ann.near', block_id: 7 }],
    ])
  })

  it("passes on the transport's error as it is, without trying again", async () => {
    const failure = new Error('refused')
    let tries = 0
    const provider = await providerOver(async () => {
      tries++
      throw failure
    })
    await expect(provider.callFunction(call)).rejects.toBe(failure)
    await expect(provider.viewAccount(account)).rejects.toBe(failure)
    expect(tries).toBe(2)
  })
})
