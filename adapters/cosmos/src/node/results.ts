import { isObject, type Json, type JsonObject } from '#core'
import type { Failure, Phase } from '../raw.ts'
import { decodeAttributes, type NodeEvent, readEvents } from './attributes.ts'
import { listIn, wholeNumber } from './replies.ts'

export interface TxResult {
  failure?: Failure
  gasWanted: string | null
  gasUsed: string | null
  events: NodeEvent[]
}

export interface BlockEvent extends NodeEvent {
  phase: Phase
}

/** A reply of `block_results`, the same from every version of the node. */
export interface Results {
  before: BlockEvent[]
  transactions: TxResult[]
  after: BlockEvent[]
}

const LISTS = ['txs_results', 'begin_block_events', 'end_block_events', 'finalize_block_events']
const MODES = new Map<string, Phase>([
  ['PreBlock', 'begin_block'],
  ['BeginBlock', 'begin_block'],
  ['EndBlock', 'end_block'],
])

/** Throws for a reply that is garbled, or is of another height. */
export function readResults(result: JsonObject, height: number): Results {
  if (wholeNumber(result.height) !== height) throw new Error(`its height is ${JSON.stringify(result.height)}`)
  if (!LISTS.some((list) => list in result)) throw new Error('it has no lists of results')
  const begin = readEvents(result.begin_block_events)
  const end = readEvents(result.end_block_events)
  const finalize = readEvents(result.finalize_block_events)
  const transactions = listIn(result.txs_results, 'txs_results').map(readTxResult)
  decodeAttributes([begin, ...transactions.map(({ events }) => events), end, finalize])

  const all = [...inPhase(begin, 'begin_block'), ...withModesLifted(finalize), ...inPhase(end, 'end_block')]
  return {
    before: all.filter(({ phase }) => phase !== 'end_block'),
    transactions,
    after: all.filter(({ phase }) => phase === 'end_block'),
  }
}

function readTxResult(result: Json): TxResult {
  if (!isObject(result)) throw new Error("a transaction's result is missing")
  // Sei leaves out a code of 0.
  const code = wholeNumber(result.code ?? 0)
  if (code === null) throw new Error("a transaction's code is not a number")
  const read = {
    gasWanted: gasIn(result.gas_wanted),
    gasUsed: gasIn(result.gas_used),
    events: readEvents(result.events),
  }
  if (code === 0) return read
  return { ...read, failure: { code, codespace: String(result.codespace ?? ''), log: String(result.log ?? '') } }
}

function gasIn(value: Json | undefined): string | null {
  return /^\d+$/.test(String(value)) ? String(value) : null
}

function inPhase(events: NodeEvent[], phase: Phase): BlockEvent[] {
  return events.map((event) => ({ ...event, phase }))
}

/** Events before the first with a mode are of the pre-block, and count as the block's beginning. Some forks give no mode at all. */
function withModesLifted(events: NodeEvent[]): BlockEvent[] {
  const modeOf = ({ attributes }: NodeEvent): Phase | undefined => {
    const last = attributes.at(-1)
    return last?.[0] === 'mode' ? MODES.get(last[1]) : undefined
  }
  let phase: Phase = events.some(modeOf) ? 'begin_block' : 'block'
  return events.map((event) => {
    const mode = modeOf(event)
    if (mode) event.attributes.pop()
    phase = mode ?? phase
    return { ...event, phase }
  })
}
