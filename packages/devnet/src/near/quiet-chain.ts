import { eventLog, functionCall, NearChain } from './chain.ts'

export const QUIET_CONTRACT = 'quiet.near'

/**
 * A chain of this many heights, on which one contract has its transactions evenly spread. Each is a call, and a
 * callback that logs an event. They are eleven blocks apart, so that no ten-block file holds both.
 */
export function quietChain(heights: number, transactions: number): NearChain {
  const chain = new NearChain()
  const spacing = Math.floor(heights / transactions)
  for (let number = 0; number < transactions; number++) {
    const receipt = { receiver: QUIET_CONTRACT, txHash: chain.hash(`quiet/${number}`) }
    chain.append(() => [{ ...receipt, actions: [functionCall('ask', { number })] }])
    chain.idle(10)
    chain.append(() => [{ ...receipt, logs: [eventLog('quiet', 'answered', { number })] }])
    chain.skip()
    chain.idle(spacing - 13)
  }
  return chain
}
