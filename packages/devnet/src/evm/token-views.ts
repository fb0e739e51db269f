import { toEventSelector } from 'viem/utils'
import { type SimulatedChain, word } from './chain.ts'

const TRANSFER = toEventSelector('Transfer(address,address,uint256)')
const BALANCE_OF = '0x70a08231'

/** ERC-20's `balanceOf` at the end of a block, summed from the token's logs. Undefined for any other input. */
export function tokenView(chain: SimulatedChain, token: string, input: string, block: number): string | undefined {
  if (!input.startsWith(BALANCE_OF)) return undefined
  const holder = `0x${input.slice(BALANCE_OF.length)}`
  let balance = 0n
  for (const { logs } of chain.filled(0, block)) {
    for (const { address, topics, data } of logs) {
      if (address !== token.toLowerCase() || topics[0] !== TRANSFER || topics.length !== 3) continue
      if (topics[1] === holder) balance -= BigInt(data)
      if (topics[2] === holder) balance += BigInt(data)
    }
  }
  return word(BigInt.asUintN(256, balance))
}
