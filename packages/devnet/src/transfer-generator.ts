/** A small seeded generator (xorshift32) of numbers in [0, 1). */
export function seededRandom(seed: number): () => number {
  let state = Math.imul(seed + 1, 0x9e3779b1) || 1
  return () => {
    state ^= state << 13
    state ^= state >>> 17
    state ^= state << 5
    return (state >>> 0) / 2 ** 32
  }
}

/** Tokens and holders are positions in lists that each chain spells in its own way. */
export interface GeneratedTransfer {
  token: 0 | 1
  /** Null for a mint. */
  from: number | null
  to: number
  amount: bigint
}

/** Seeded transfers of two tokens in which nobody overspends: a sender who cannot pay becomes a mint. */
export class TransferGenerator {
  protected readonly random: () => number
  protected readonly holders: number
  private readonly smallest: bigint
  private readonly balances: [Map<number, bigint>, Map<number, bigint>] = [new Map(), new Map()]
  private count = 0

  /** Amounts lie above `smallest`, which by default is past what a float holds exactly. */
  constructor(seed: number, holders = 20, smallest = 2n ** 54n) {
    this.random = seededRandom(seed)
    this.holders = holders
    this.smallest = smallest
  }

  next(): GeneratedTransfer {
    const transfer = this.choose(this.count++ % 2 === 0 ? 0 : 1)
    this.move(transfer, transfer.amount)
    return transfer
  }

  protected choose(token: 0 | 1): GeneratedTransfer {
    const sender = Math.floor(this.random() * this.holders)
    const to = (sender + 1 + Math.floor(this.random() * (this.holders - 1))) % this.holders
    const amount = this.smallest + BigInt(Math.floor(this.random() * 2 ** 30))
    return { token, from: this.balance(token, sender) >= amount ? sender : null, to, amount }
  }

  /** Takes back a transfer that a reorg removed. */
  undo(transfer: GeneratedTransfer): void {
    this.move(transfer, -transfer.amount)
  }

  balance(token: 0 | 1, holder: number): bigint {
    return this.balances[token].get(holder) ?? 0n
  }

  private move({ token, from, to }: GeneratedTransfer, amount: bigint): void {
    if (from !== null) this.balances[token].set(from, this.balance(token, from) - amount)
    this.balances[token].set(to, this.balance(token, to) + amount)
  }
}
