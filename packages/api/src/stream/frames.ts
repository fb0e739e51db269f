import { type FeedItem, type FeedPosition, formatPosition } from '#sink/queries/index'

const frames = new WeakMap<FeedItem, string>()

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
  }
}

/** An item's SSE frame, made once for all clients. */
export function frameOf(item: FeedItem): string {
  let frame = frames.get(item)
  if (frame === undefined) {
    const name = item.type === 'row' ? '' : `event: ${item.type}\n`
    frame = `${name}id: ${formatPosition(item.position)}\ndata: ${payloadOf(item)}\n\n`
    frames.set(item, frame)
  }
  return frame
}

/** A frame without data: it raises no event, but moves the client's Last-Event-ID. */
export function bookmark(comment: string, position: FeedPosition): string {
  return `: ${comment}\nid: ${formatPosition(position)}\n\n`
}
