import type { DecodedEvent, Transfer } from '#core'
import { unmuxed } from '../addresses.ts'
import { stepOfIndex } from './event-id.ts'
import type { TokenEvent } from './token-events.ts'

/** The most that OpenZeppelin's contracts mint at once. Each id is a row, and an event can claim any number. */
const LONGEST_RUN = 32_000n

/** An event's row, and what it does to balances. */
export interface EventRows {
  event: DecodedEvent
  transfers: Transfer[]
}

/** The first id of a consecutive mint and how many it has. Both ends are minted. */
function runOf({ args }: TokenEvent): { first: bigint; length: bigint } {
  const first = BigInt(args.from_token_id as string)
  return { first, length: BigInt(args.to_token_id as string) - first + 1n }
}

/** Why an event that fits its standard can still not be booked. */
export function unbookable(token: TokenEvent): string | undefined {
  if (token.layout.moves?.what !== 'run') return undefined
  const { length } = runOf(token)
  if (length < 1n) return 'The consecutive mint ends before it starts, so it makes no transfers.'
  if (length <= LONGEST_RUN) return undefined
  return `The consecutive mint has ${length} tokens, and one of more than ${LONGEST_RUN} makes no transfers.`
}

export function transfersOf(token: TokenEvent, { index, txHash, contract }: DecodedEvent): Transfer[] {
  const { layout, args, asset } = token
  if (!layout.moves || unbookable(token)) return []
  // An issuer holds no balance. Up to protocol 22 its payments were transfers, not mints and burns.
  const holder = (argument: string | undefined): string | null => {
    const address = argument ? unmuxed(args[argument] as string) : null
    return address !== null && asset?.endsWith(address) ? null : address
  }
  const [from, to] = [holder(layout.moves.from), holder(layout.moves.to)]
  if (from === null && to === null) return []

  const one: Transfer = { eventIndex: index, txHash, token: contract, tokenId: null, from, to, amount: 1n }
  const { what } = layout.moves
  if (what === 'token_id') return [{ ...one, tokenId: String(args.token_id) }]
  if (what === 'run') {
    const { first, length } = runOf(token)
    return Array.from({ length: Number(length) }, (_, at) => ({ ...one, tokenId: String(first + BigInt(at)) }))
  }
  const amount = BigInt(args[what] as string)
  return [amount < 0n ? { ...one, from: to, to: from, amount: -amount } : { ...one, amount }]
}

/** A ledger's transfers. A vault that emits `mint` beside `deposit`, or `burn` beside `withdraw`, moves shares once. */
export function ledgerTransfers(rows: EventRows[]): Transfer[] {
  const isVaults = ({ event }: EventRows): boolean => event.meta?.standard === 'sep56'
  if (!rows.some(isVaults)) return rows.flatMap(({ transfers }) => transfers)
  const keyOf = ({ eventIndex, token, from, to, amount }: Transfer): string =>
    [stepOfIndex(eventIndex), token, from, to, amount].join()
  const unpaired = new Map<string, number>()
  for (const row of rows.filter((one) => !isVaults(one))) {
    for (const key of row.transfers.map(keyOf)) unpaired.set(key, (unpaired.get(key) ?? 0) + 1)
  }
  const isAlone = (transfer: Transfer): boolean => {
    const partners = unpaired.get(keyOf(transfer)) ?? 0
    unpaired.set(keyOf(transfer), partners - 1)
    return partners <= 0
  }
  return rows.flatMap((row) => (isVaults(row) ? row.transfers.filter(isAlone) : row.transfers))
}
