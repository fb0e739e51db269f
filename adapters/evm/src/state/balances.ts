import type { ChainBalance, Holding } from '#core'
import { quantity } from '../addresses.ts'
import type { EvmContract } from '../config.ts'
import { NATIVE } from '../decode/transactions.ts'
import type { Call, RpcClient } from '../node/client.ts'
import { readQuantity, resultOf } from '../node/replies.ts'
import { askPastState, readView, viewCall } from './contract-state.ts'

const BALANCE_OF = '0x70a08231'
const BALANCE_OF_ID = '0x00fdd58e'
const OWNER_OF = '0x6352211e'
const WORD_END = 66

/** The views that tell a balance, and how to read it from the words that they return. Null: the view refused. */
interface Question {
  inputs: string[]
  amountFrom(words: (bigint | null)[]): bigint | null
}

const word = (value: string): string => BigInt(value).toString(16).padStart(64, '0')
const firstWord = (hex: string): bigint | null => (hex.length < WORD_END ? null : BigInt(hex.slice(0, WORD_END)))

const plainQuestion = (input: string): Question => ({ inputs: [input], amountFrom: ([amount = null]) => amount })

/** `ownerOf` reverts for an id that was burnt. That the contract still counts the holder's ids tells it from a refusal. */
function ownerQuestion(holder: string, id: string): Question {
  return {
    inputs: [OWNER_OF + word(id), BALANCE_OF + word(holder)],
    amountFrom: ([owner, count]) => (owner === null && count === null ? null : BigInt(owner === BigInt(holder))),
  }
}

/** An id is ERC-721's or ERC-1155's. Where the config does not say which, each is tried. */
function questionsFor({ holder, tokenId }: Holding, entries: readonly EvmContract[]): Question[] {
  if (tokenId === null) return [plainQuestion(BALANCE_OF + word(holder))]
  const erc721 = ownerQuestion(holder, tokenId)
  const erc1155 = plainQuestion(BALANCE_OF_ID + word(holder) + word(tokenId))
  const standards = entries.flatMap(({ standard }) => standard ?? [])
  return standards.includes('erc721') && !standards.includes('erc1155') ? [erc721, erc1155] : [erc1155, erc721]
}

async function ask(
  rpc: RpcClient,
  token: string,
  { inputs, amountFrom }: Question,
  block: number,
  signal: AbortSignal,
): Promise<ChainBalance | null> {
  const callsAt = (tag: string): Call[] => inputs.map((input) => viewCall(token, input, tag))
  const balance = (views: string[], heights: number[]): ChainBalance | null => {
    const amount = amountFrom(views.map(firstWord))
    return amount === null ? null : { amount, at: { from: Math.min(...heights), to: Math.max(...heights) } }
  }
  const past = await askPastState(rpc, callsAt(quantity(block)), signal, readView)
  if (past) return balance(past, [block])
  // The head can move while the calls are answered, so it is read on both sides of them.
  return rpc.ask([['eth_blockNumber'], ...callsAt('latest'), ['eth_blockNumber']], signal, (answers) => {
    const heights = [answers[0], answers.at(-1)].map((answer) => readQuantity(resultOf(answer), 'block number'))
    return balance(answers.slice(1, -1).map(readView), heights)
  })
}

/** What a token's contract says that an account holds. See `ChainSource.balanceOf`. */
export async function fetchBalance(
  rpc: RpcClient,
  contracts: readonly EvmContract[],
  holding: Holding,
  block: number,
  signal: AbortSignal,
): Promise<ChainBalance | null> {
  const { token } = holding
  const entries = contracts.filter(
    ({ address, factory }) => factory || address.includes(token) || address.includes('*'),
  )
  // Native rows leave out fees and rewards, and `where` stores only some of a token's transfers.
  if (token === NATIVE || entries.every(narrowsTransfers)) return null
  for (const question of questionsFor(holding, entries)) {
    const balance = await ask(rpc, token, question, block, signal)
    if (balance) return balance
  }
  return null
}

function narrowsTransfers({ where = {} }: EvmContract): boolean {
  return Object.keys(where).some((event) => /Transfer|^Deposit$|^Withdrawal$/.test(event))
}
