import { type FeedItem, type FeedPosition, formatPosition } from '#query/feed'

export const HEARTBEAT_MS = 15_000
/** About the most that waits in memory for a client that has stopped reading. */
const CHUNK_BYTES = 64_000

const frames = new WeakMap<FeedItem, Buffer>()
/** The last chunk that began with an item. Clients with the same filter ask for the same one. */
const chunks = new WeakMap<FeedItem, { parts: Buffer[]; whole: Buffer }>()

/** The JSON that a client is sent for an item, on any transport. */
export function payloadOf(item: FeedItem): string {
  switch (item.type) {
    case 'row':
      return item.row.json
    case 'retract':
      return JSON.stringify({ source: item.source, from_block: item.fromBlock })
    case 'finalized':
      return JSON.stringify({ source: item.source, block: item.block })
    case 'version':
      return JSON.stringify({ app_version: item.appVersion })
    case 'offchain':
      return item.message.json
  }
}

/** An item's SSE frame, made once for all clients. */
function frameOf(item: FeedItem): Buffer {
  let frame = frames.get(item)
  if (frame === undefined) {
    const name = item.type === 'row' ? '' : `event: ${item.type}\n`
    frame = Buffer.from(`${name}id: ${formatPosition(item.position)}\ndata: ${payloadOf(item)}\n\n`)
    frames.set(item, frame)
  }
  return frame
}

/** Writes an item for a stream, as any number of frames. */
export type Framer = (item: FeedItem) => Buffer

/** The items' frames, joined into a few writes. */
export function* chunksOf(items: FeedItem[], framer: Framer = frameOf): Generator<Buffer> {
  for (let next = 0; next < items.length; ) {
    const first = items[next] as FeedItem
    const parts: Buffer[] = []
    for (let bytes = 0; next < items.length && bytes < CHUNK_BYTES; next++) {
      const frame = framer(items[next] as FeedItem)
      parts.push(frame)
      bytes += frame.length
    }
    let chunk = chunks.get(first)
    if (chunk?.parts.length !== parts.length || chunk.parts.some((part, index) => part !== parts[index])) {
      chunk = { parts, whole: Buffer.concat(parts) }
      chunks.set(first, chunk)
    }
    yield chunk.whole
  }
}

/** A frame without data: it raises no event, but moves the client's Last-Event-ID. */
export function bookmark(comment: string, position: FeedPosition): string {
  return `: ${comment}\nid: ${formatPosition(position)}\n\n`
}
