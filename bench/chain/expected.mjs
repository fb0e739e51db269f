/** What an indexer must hold after these transfers. Balances are keyed by token and holder. */
export function expectedOf(transfers) {
  const balances = new Map()
  let sum = 0n
  const add = (key, change) => balances.set(key, (balances.get(key) ?? 0n) + change)
  for (const { token, from, to, amount } of transfers) {
    sum += amount
    if (from !== null) add(`${token} ${from}`, -amount)
    if (to !== null) add(`${token} ${to}`, amount)
  }
  return { count: transfers.length, sum, balances: new Map([...balances].filter(([, amount]) => amount !== 0n)) }
}
