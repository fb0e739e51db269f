import { indexer } from 'envio'
import { rowId, ZERO } from '../../../row.cjs'

indexer.onEvent({ contract: 'Token', event: 'Transfer' }, async ({ event, context }) => {
  const { from, to, value } = event.params
  // A handler runs twice: the first time only tells Envio what to load.
  const [sender, receiver] = await Promise.all([context.Balance.get(from), context.Balance.get(to)])
  if (context.isPreload) return

  context.Transfer.set({
    id: rowId(event.block.number, event.logIndex),
    blockNumber: event.block.number,
    timestamp: event.block.timestamp,
    txHash: event.transaction.hash,
    from,
    to,
    value,
  })
  if (from === to) return
  if (from !== ZERO) context.Balance.set({ id: from, amount: (sender?.amount ?? 0n) - value })
  context.Balance.set({ id: to, amount: (receiver?.amount ?? 0n) + value })
})
