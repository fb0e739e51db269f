// What the peers' handlers do: log each transfer, and keep each holder's balance.
import { abiEvent, defineHandlers } from 'chainsink'

const transfer = abiEvent(['event Transfer(address indexed from, address indexed to, uint256 value)'], 'Transfer')
const ZERO = `0x${'0'.repeat(40)}`
/** The benchmark edits this line to change the handler. */
const FACTOR = 1n

export default defineHandlers({
  tables: {
    // A log's rows also get their event's block, time and transaction.
    payments: { columns: { sender: 'text', receiver: 'text', value: 'numeric' } },
    holdings: { key: ['holder'], columns: { holder: 'text', amount: 'numeric' } },
  },
}).on({ contract: 'token', event: transfer }, async ({ args: { from, to, value } }, db) => {
  async function add(holder, change) {
    const row = await db.holdings.get({ holder })
    await db.holdings.set({ holder, amount: (row?.amount ?? 0n) + FACTOR * change })
  }
  await db.payments.insert({ sender: from, receiver: to, value })
  if (from !== ZERO) await add(from, -value)
  await add(to, value)
})
