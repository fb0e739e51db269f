import { type BlockSpan, type RawBatch, type SpanAttributes, startSpan } from '#core'

export function blockAttributes(source: string, { from, to }: BlockSpan): SpanAttributes {
  return { 'chainsink.source': source, 'chainsink.from_block': from, 'chainsink.to_block': to }
}

/** Gives each batch a span for the time that it was waited for. Adapters fetch ahead, so that is what holds indexing up. */
export async function* traceFetching(
  batches: AsyncIterable<RawBatch>,
  source: string,
  signal: AbortSignal,
): AsyncGenerator<RawBatch> {
  let since = performance.now()
  const record = (attributes: SpanAttributes, error?: unknown): void =>
    startSpan('fetch', attributes, { ageMs: performance.now() - since }).end({}, error)
  try {
    for await (const batch of batches) {
      record({ ...blockAttributes(source, batch), 'chainsink.items': batch.items })
      yield batch
      since = performance.now()
    }
  } catch (error) {
    if (!signal.aborted) record({ 'chainsink.source': source }, error)
    throw error
  }
}
