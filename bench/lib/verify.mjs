/** Stored or served data that differs from the chain's. Unlike a peer that will not run, it always fails the benchmark. */
export class WrongResult extends Error {}

export function check(what, found, expected) {
  if (String(found) !== String(expected)) throw new WrongResult(`${what}: found ${found}, expected ${expected}`)
}

/** `transfers` is a query for `amount` and `time` in seconds; `balances` is one for `token`, `holder` and `amount`. */
export async function verify(db, { transfers, balances }, expected) {
  const [totals] = await db.rows(
    `select count(*), coalesce(sum(amount), 0) as sum, max(time)::bigint as time from (${transfers}) as transfers`,
  )
  check('transfers', totals.count, expected.count)
  check('the sum of amounts', totals.sum, expected.sum)
  if (expected.lastTime) check('the time of the last transfer', totals.time, expected.lastTime)
  if (!balances) return
  const held = await db.rows(`select * from (${balances}) as balances where amount <> 0`)
  check('holders', held.length, expected.balances.size)
  const stored = new Map(held.map(({ token, holder, amount }) => [`${token} ${holder}`, amount]))
  for (const [key, amount] of expected.balances) check(`the balance of ${key}`, stored.get(key), amount)
}
