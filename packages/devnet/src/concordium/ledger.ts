/** Balances by height. A token is a protocol-level token's id, or `INDEX/ID` for CIS-2; a holder is its bytes. */
export class Ledger {
  /** By holder and token, oldest first. */
  private readonly histories = new Map<string, Map<string, { height: number; amount: bigint }[]>>()

  /** Heights must not go down. */
  set(token: string, holder: Uint8Array, height: number, amount: bigint): void {
    const key = Buffer.from(holder).toString('hex')
    const tokens = this.histories.get(key) ?? new Map()
    this.histories.set(key, tokens)
    if (!tokens.get(token)?.push({ height, amount })) tokens.set(token, [{ height, amount }])
  }

  /** By token, at the end of a block. */
  holdings(holder: Uint8Array, height: number): Map<string, bigint> {
    const amounts = new Map<string, bigint>()
    for (const [token, history] of this.histories.get(Buffer.from(holder).toString('hex')) ?? []) {
      const latest = history.findLast((entry) => entry.height <= height)
      if (latest) amounts.set(token, latest.amount)
    }
    return amounts
  }
}
