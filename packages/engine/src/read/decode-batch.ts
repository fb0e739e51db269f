import {
  type BlockSpan,
  type ChainSource,
  ChainsinkError,
  type DecodedBlock,
  describeError,
  type RawBatch,
  startSpan,
} from '#core'
import type { SkipLog } from './skip-log.ts'
import { blockAttributes } from './spans.ts'

/** The batch's blocks within `wanted`. `name` is the source's. */
export function* decodeBatch(
  source: ChainSource,
  name: string,
  batch: RawBatch,
  wanted: BlockSpan,
  skips: SkipLog,
): Generator<DecodedBlock> {
  const span = startSpan('decode', blockAttributes(name, batch))
  let stray = false
  try {
    for (const block of source.decodeEach?.(batch) ?? source.decode(batch)) {
      stray ||= block.number < batch.from || block.number > batch.to
      if (block.number < wanted.from || block.number > wanted.to) continue
      skips.note(block)
      yield block
    }
  } catch (cause) {
    span.end({}, cause)
    const message = `Blocks ${batch.from} to ${batch.to} could not be decoded: ${describeError(cause)}`
    throw new ChainsinkError('decode_failed', message, { cause, retryable: true })
  }
  span.end()
  if (stray) throw coverageFault(batch.from, batch)
}

export function coverageFault(due: number, got: BlockSpan | null): ChainsinkError {
  const what = got ? `gave a batch for ${got.from} to ${got.to} that does not fit` : 'ended its range'
  return new ChainsinkError(
    'adapter_fault',
    `The adapter ${what} where block ${due} was due, so nothing from there on was stored.`,
    { retryable: true },
  )
}
