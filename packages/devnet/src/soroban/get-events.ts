import { StrKey } from '@stellar/stellar-sdk/base'
import { eventId, LAST_OPERATION, LAST_TRANSACTION, type NodeEvent } from './ledger.ts'
import { INVALID_PARAMS, INVALID_REQUEST, type NodeView, OVERLOADED, RpcFault } from './view.ts'

interface Filter {
  type?: string
  contractIds?: string[]
  topics?: string[][]
}

export interface GetEventsParams {
  startLedger?: number
  endLedger?: number
  filters?: Filter[]
  pagination?: { cursor?: string; limit?: number }
}

function problemWith(
  { startLedger, endLedger, filters = [], pagination }: GetEventsParams,
  most: number,
): string | null {
  if (pagination?.cursor) {
    if (!/^\d+-\d+$/.test(pagination.cursor)) return 'invalid parameters'
    if (startLedger || endLedger) return 'ledger ranges and cursor cannot both be set'
  } else if (!startLedger || startLedger < 0) return 'startLedger must be positive'
  if ((pagination?.limit ?? 0) > most) return `limit must not exceed ${most}`
  if (filters.length > 5) return 'maximum 5 filters per request'
  for (const [at, { contractIds = [], topics = [] }] of filters.entries()) {
    const bad = contractIds.findIndex((id) => !StrKey.isValidContract(id))
    if (contractIds.length > 5) return `filter ${at + 1} invalid: maximum 5 contract IDs per filter`
    if (topics.length > 5) return `filter ${at + 1} invalid: maximum 5 topics per filter`
    if (bad >= 0) return `filter ${at + 1} invalid: contract ID ${bad + 1} invalid`
  }
  return null
}

function topicsMatch(row: string[], topics: string[]): boolean {
  const fixed = row.at(-1) === '**' ? row.slice(0, -1) : row
  const rightCount = fixed === row ? topics.length === row.length : topics.length >= fixed.length
  return rightCount && fixed.every((segment, at) => segment === '*' || segment === topics[at])
}

function matches({ type, contractIds, topics }: Filter, event: NodeEvent): boolean {
  return (
    (!type || type.split(',').includes(event.type)) &&
    (!contractIds?.length || contractIds.includes(event.contractId)) &&
    (!topics?.length || topics.some((row) => topicsMatch(row, event.topic ?? [])))
  )
}

export function getEvents(view: NodeView, params: GetEventsParams): object {
  const { oldest, latest, settings } = view
  const problem = problemWith(params, settings.maxEventsLimit)
  if (problem) throw new RpcFault(INVALID_PARAMS, problem)
  const { filters = [], pagination } = params
  const after = pagination?.cursor ?? ''
  const limit = pagination?.limit || 100
  const start = after ? Number(BigInt(after.split('-')[0] as string) >> 32n) : (params.startLedger as number)
  if (start < oldest || start > latest) {
    throw new RpcFault(INVALID_REQUEST, `startLedger must be within the ledger range: ${oldest} - ${latest}`)
  }
  const end = Math.min(start + settings.scanLedgers, latest + 1, params.endLedger || Number.POSITIVE_INFINITY)
  if (end - start > settings.overloadLedgers) throw new RpcFault(...OVERLOADED)

  const events: (NodeEvent & { ledger: number; ledgerClosedAt: string })[] = []
  let sequence = start
  for (; sequence < end && events.length < limit; sequence++) {
    const ledger = view.ledger(sequence)
    const ledgerClosedAt = new Date(ledger.closeTime * 1000).toISOString().replace('.000', '')
    for (const event of ledger.events) {
      if (event.id <= after || (filters.length > 0 && !filters.some((filter) => matches(filter, event)))) continue
      if (events.push({ ledger: sequence, ledgerClosedAt, ...event }) === limit) break
    }
  }
  const narrowed = filters.length > 0 && filters.every(({ contractIds }) => contractIds?.length)
  view.noteContent(start, sequence - 1, narrowed ? filters.flatMap(({ contractIds }) => contractIds ?? []) : null)
  return {
    events,
    cursor: events[limit - 1]?.id ?? eventId(end - 1, LAST_TRANSACTION, LAST_OPERATION, 0xffffffff),
    ...view.range(String),
  }
}
