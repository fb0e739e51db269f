import { isObject, type JsonObject, type TransactionRows } from '#core'
import { compileCall, selectorOf } from '../abi/call-decoder.ts'
import { AbiMismatch } from '../abi/codec.ts'
import { EXEC_TRANSACTION } from './abi.ts'

type Event = TransactionRows['events'][number]

/** Something that a Safe did for its owners or for a module. */
export interface Execution {
  /** The log that ends it. */
  event: Event
  byModule: boolean
  failed: boolean
  /** Its `to`, `value`, `data` and `operation`, where the stored rows tell. */
  call: JsonObject | null
}

const ENDINGS = new Map([
  ['ExecutionSuccess', { byModule: false, failed: false }],
  ['ExecutionFailure', { byModule: false, failed: true }],
  ['ExecutionFromModuleSuccess', { byModule: true, failed: false }],
  ['ExecutionFromModuleFailure', { byModule: true, failed: true }],
])
const BEGINNINGS = new Map([
  ['SafeMultiSigTransaction', { byModule: false }],
  ['SafeModuleTransaction', { byModule: true }],
])

const execTransaction = compileCall(EXEC_TRANSACTION)

/** Takes one Safe's rows of one transaction. */
export function executionsIn(events: Event[]): Execution[] {
  const executions: Execution[] = []
  // An execution can set off another, which then ends first.
  const begun = { owners: [] as Event[], module: [] as Event[] }
  const stackOf = ({ byModule }: { byModule: boolean }): Event[] => (byModule ? begun.module : begun.owners)
  for (const event of events) {
    if (event.kind !== 'event' || event.name === null) continue
    const [beginning, ending] = [BEGINNINGS.get(event.name), ENDINGS.get(event.name)]
    if (beginning) stackOf(beginning).push(event)
    if (ending) executions.push({ event, ...ending, call: stackOf(ending).pop()?.args ?? null })
  }
  const signed = executions.filter(({ byModule }) => !byModule)
  const calls = signedCalls(events)
  // With fewer calls than executions, nothing says which belongs to which.
  if (calls.length === signed.length) for (const [at, one] of signed.entries()) one.call ??= calls[at] ?? null
  return executions
}

/** From stored calls, or else from the transaction that `include_transaction` keeps beside a log. */
function signedCalls(events: Event[]): (JsonObject | null)[] {
  const calls = events.filter(({ kind, name, success }) => kind === 'call' && name === 'execTransaction' && success)
  if (calls.length > 0) return calls.map(({ args }) => args)
  const sent = events.map(({ meta }) => meta?.transaction).find(isObject)
  if (typeof sent?.input !== 'string' || sent.to !== events[0]?.contract) return []
  if (selectorOf(sent.input) !== execTransaction.selector) return []
  const decoded = execTransaction.decode(sent.input)
  return decoded instanceof AbiMismatch ? [] : [decoded.args]
}
