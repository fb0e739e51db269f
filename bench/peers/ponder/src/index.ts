import { createRequire } from 'node:module'
import { ponder } from 'ponder:registry'
import { balance, transfer } from 'ponder:schema'

const { rowId, ZERO } = createRequire(import.meta.url)('../../row.cjs')

ponder.on('Token:Transfer', async ({ event, context: { db } }) => {
  const [from, to, value] = [event.args.from.toLowerCase(), event.args.to.toLowerCase(), event.args.value]
  const add = (id: string, change: bigint) =>
    db
      .insert(balance)
      .values({ id, amount: change })
      .onConflictDoUpdate(({ amount }) => ({ amount: amount + change }))

  if (from !== ZERO) await add(from, -value)
  await add(to, value)
  await db.insert(transfer).values({
    id: rowId(event.block.number, event.log.logIndex),
    blockNumber: Number(event.block.number),
    timestamp: Number(event.block.timestamp),
    txHash: event.transaction.hash,
    from,
    to,
    value,
  })
})
