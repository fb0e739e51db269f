// Five new keys for each transfer, which makes a million on the main workload.
import { abiEvent, defineHandlers } from 'chainsink'

const transfer = abiEvent(['event Transfer(address indexed from, address indexed to, uint256 value)'], 'Transfer')
const KEYS_PER_EVENT = 5

export default defineHandlers({
  tables: { slots: { key: ['id'], columns: { id: 'text', amount: 'numeric' } } },
}).on({ contract: 'token', event: transfer }, async ({ block_number: block, event_index: index, args }, db) => {
  for (let slot = 0; slot < KEYS_PER_EVENT; slot++) {
    await db.slots.set({ id: `${args.to} ${block} ${index} ${slot}`, amount: args.value })
  }
})
