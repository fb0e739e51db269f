import { accountIn } from '../addresses.ts'
import { attribute, type RawEvent, type RawSection } from '../raw.ts'
import { readCoins } from './coins.ts'
import type { Movement } from './tokens.ts'

/** What the bank's events move, or why one of them moved nothing. */
export interface BankMovements {
  moved: Map<RawEvent, Movement[]>
  errors: Map<RawEvent, string>
}

interface Amount {
  denom: string
  amount: bigint
}

interface Spend extends Amount {
  event: RawEvent
  spender: string
}

/**
 * Makes transfers whose sums are exactly `coin_received` less `coin_spent`. A receipt takes its coins from the spends
 * just before it in its message: from one of the same amount, or else from the oldest on. What a receipt cannot take
 * from those is a mint, and what no receipt takes is a burn. The sections must hold all of a block's bank events.
 */
export function bankMovements(sections: RawSection[]): BankMovements {
  const lists = sections.map(({ items }) =>
    items.filter((item): item is RawEvent => item.kind === 'event' && item.owner === 'bank'),
  )
  // Before SDK 0.43 there is only `transfer`, which misses mints, burns and delegations.
  const isOld = !lists.some((events) => events.some(({ type }) => type === 'coin_spent' || type === 'coin_received'))
  const pairing = new Pairing()
  for (const events of lists) {
    let hasWarned = false
    for (const [at, event] of events.entries()) {
      const before = events[at - 1]
      if (event.msg !== before?.msg || event.phase !== before?.phase) pairing.settle()
      if (event.type === 'coin_spent') pairing.spend(event, events[at + 1])
      else if (event.type === 'coin_received') pairing.receive(event, events[at + 1])
      else if (event.inferred || (isOld && event.type === 'transfer')) pairing.transfer(event)
      else if (event.type === 'transfer' && event.phase && !hasWarned && pairing.isUnreceived(event)) {
        hasWarned = true
        pairing.errors.set(event, UNRECEIVED)
      }
    }
    pairing.settle()
  }
  return pairing
}

const UNRECEIVED =
  "The chain emitted this transfer, and perhaps later ones of the block, without a coin_received event. Its coins are missing from the recipient's balance."

class Pairing implements BankMovements {
  readonly moved = new Map<RawEvent, Movement[]>()
  readonly errors = new Map<RawEvent, string>()
  private spends: Spend[] = []
  private lastReceiver: string | null = null

  spend(event: RawEvent, next: RawEvent | undefined): void {
    if (this.lastReceiver !== null) this.settle()
    const spender = this.account(event, 'spender')
    if (spender === null) return
    const isBurn = next?.type === 'burn' && repeats(next, 'burner', event, 'spender')
    for (const { denom, amount } of this.amounts(event)) {
      if (isBurn) this.add(event, denom, spender, null, amount)
      else this.spends.push({ event, spender, denom, amount })
    }
  }

  receive(event: RawEvent, next: RawEvent | undefined): void {
    const receiver = this.account(event, 'receiver')
    if (receiver === null) return
    this.lastReceiver = receiver
    const isMint = next?.type === 'coinbase' && repeats(next, 'minter', event, 'receiver')
    for (const { denom, amount } of this.amounts(event)) {
      let left = amount
      const open = isMint ? [] : this.spends.filter((spend) => spend.denom === denom && spend.amount > 0n)
      const equal = open.findLast((spend) => spend.amount === amount)
      for (const spend of equal ? [equal] : open) {
        const unspent = spend.amount > left ? spend.amount - left : 0n
        const taken = spend.amount - unspent
        this.add(event, denom, spend.spender, receiver, taken)
        spend.amount = unspent
        left -= taken
      }
      this.add(event, denom, null, receiver, left)
    }
  }

  /** An old multi-send names no sender. */
  transfer(event: RawEvent): void {
    const to = this.account(event, 'recipient')
    if (to === null) return
    const from = accountIn(attribute(event.attributes, 'sender'))
    for (const { denom, amount } of this.amounts(event)) this.add(event, denom, from, to, amount)
  }

  /** Osmosis paid its epochs' rewards like this. */
  isUnreceived({ attributes }: RawEvent): boolean {
    const recipient = accountIn(attribute(attributes, 'recipient'))
    return recipient !== this.lastReceiver && this.spends.some(({ amount }) => amount > 0n)
  }

  settle(): void {
    for (const { event, denom, spender, amount } of this.spends) this.add(event, denom, spender, null, amount)
    this.spends = []
    this.lastReceiver = null
  }

  private add(event: RawEvent, denom: string, from: string | null, to: string | null, amount: bigint): void {
    if (amount === 0n) return
    const movement = { tokenId: denom, from, to, amount }
    if (!this.moved.get(event)?.push(movement)) this.moved.set(event, [movement])
  }

  /** Any text is taken, because the sums must hold on chains whose addresses have another form too. */
  private account(event: RawEvent, key: string): string | null {
    const value = attribute(event.attributes, key)
    if (!value) this.errors.set(event, `${event.type} has no ${key}, and moved no balance.`)
    return value ? value.toLowerCase() : null
  }

  private amounts(event: RawEvent): Amount[] {
    const coins = readCoins(attribute(event.attributes, 'amount'))
    if (!coins) this.errors.set(event, `The amount of ${event.type} is not a list of coins, so it moved no balance.`)
    return (coins ?? []).map(({ denom, amount }) => ({ denom, amount: BigInt(amount) }))
  }
}

/** Whether two events are about the same account and amount. */
function repeats(
  { attributes: one }: RawEvent,
  oneKey: string,
  { attributes: other }: RawEvent,
  otherKey: string,
): boolean {
  return (
    attribute(one, oneKey) === attribute(other, otherKey) && attribute(one, 'amount') === attribute(other, 'amount')
  )
}
