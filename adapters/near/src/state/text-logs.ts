import { EVENT_PREFIX, eventRows } from '../decode/rows.ts'
import { BlockReader } from '../fetch/block-reader.ts'
import type { Neardata } from '../node/neardata.ts'
import type { Rpc } from '../node/rpc.ts'

const KNOWN_TEXT_LOGGERS = ['wrap.near', 'wrap.testnet']
/** A few seconds of the public server's allowance. */
const HEIGHTS_SAMPLED = 10

/** Whether an account needs `legacy_logs`: by its name, else by its code, else by what it has just logged. */
export async function logsTransfersAsText(
  account: string,
  node: Neardata,
  rpc: Rpc | undefined,
  signal: AbortSignal,
): Promise<boolean> {
  if (KNOWN_TEXT_LOGGERS.includes(account)) return true
  const code = await rpc?.code(account, signal)
  // A contract that logs events has their prefix among its constants.
  if (code) return !code.includes(EVENT_PREFIX.slice(0, -1))

  const { height: head } = await node.head(signal)
  const reader = new BlockReader({ receipts: [account], transactions: false })
  for (let height = head; height > head - HEIGHTS_SAMPLED && height >= node.firstHeight; height--) {
    const block = await node.block(height, reader, signal)
    const events = block?.raw.receipts.flatMap(eventRows) ?? []
    if (events.some(({ name, meta }) => meta.legacy && name === 'ft_transfer')) return true
  }
  return false
}
