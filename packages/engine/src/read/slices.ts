import type { BlockSpan } from '#core'
import type { Chunk } from '#sink/write'

export interface Slice {
  span: BlockSpan
  chunks: Chunk[]
}

/** Each slice locks the lane while it is compared, so it must not take long. */
const SLICE_EVENTS = 10_000
const SLICE_MS = 5000

/** Groups the chunks of a span into pieces small enough for one `replaceRange` each. */
export async function* slices(span: BlockSpan, all: AsyncIterable<Chunk>): AsyncGenerator<Slice> {
  let from = span.from
  let chunks: Chunk[] = []
  let events = 0
  let began = Date.now()
  for await (const chunk of all) {
    chunks.push(chunk)
    for (const block of chunk.blocks) events += block.events.length
    if (chunk.to < span.to && events < SLICE_EVENTS && Date.now() - began < SLICE_MS) continue
    yield { span: { from, to: chunk.to }, chunks }
    from = chunk.to + 1
    chunks = []
    events = 0
    began = Date.now()
  }
}
