import { contractAction } from '../decode/protobuf/messages.ts'
import type { CometRpc } from '../node/rpc.ts'
import { isCreation, type RawBlock } from '../raw.ts'
import { creationOf } from '../state/creation.ts'

/**
 * A CW20 token's initial balances are only in the message that created it. A block does not show that message when
 * another contract sent it, but the chain's present state keeps it, so any node can be asked.
 */
export async function addCreationMessages(
  rpc: CometRpc,
  { sections }: RawBlock,
  tokens: ReadonlySet<string>,
  signal: AbortSignal,
): Promise<void> {
  for (const { items } of sections) {
    for (const item of items) {
      if (item.kind !== 'event' || !isCreation(item) || !tokens.has(item.owner)) continue
      const isShown = items.some(
        ({ kind, owner, type }) =>
          kind === 'call' && owner === item.owner && contractAction(type ?? '') === 'instantiate',
      )
      if (!isShown)
        item.creationMessage = (await creationOf(rpc, item.owner, signal))?.message.toString('base64') ?? null
    }
  }
}
