import { createHash } from 'node:crypto'
import { defineHandlers } from 'chainsink'

// Each event is hashed onto the one before, so one that is lost, doubled or out of order changes the row for good.
export default defineHandlers({
  tables: { trails: { key: ['token'], columns: { token: 'text', digest: 'text' } } },
}).on({}, async ({ contract: token, kind, block_number, tx_hash }, db) => {
  if (kind === 'state') return
  const before = (await db.trails.get({ token }))?.digest ?? ''
  const digest = createHash('sha256').update(`${before} ${block_number} ${tx_hash}`).digest('hex')
  await db.trails.set({ token, digest })
})
