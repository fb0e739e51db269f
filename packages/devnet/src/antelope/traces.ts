import type { Writer } from './writer.ts'

export interface ActionSpec {
  account: string
  name: string
  data: Uint8Array
  /** Who authorizes it; by default its own account. */
  actors?: string[]
  notify?: string[]
  inline?: ActionSpec[]
  returned?: Uint8Array
}

export interface TransactionSpec {
  actions: ActionSpec[]
  id?: string
  /** 0 executed, 1 soft_fail, 2 hard_fail, 3 delayed, 4 expired. */
  status?: number
  /** The deferred transaction whose failure this one handles. */
  failed?: TransactionSpec
  webAuthn?: boolean
}

/** The chain's counters, which running an action moves. */
export interface Executor {
  nextId(): string
  execute(action: ActionSpec, receiver: string): { globalSequence: bigint; abiSequence: number }
}

interface Trace {
  action: ActionSpec
  receiver: string
  ordinal: number
  creator: number
  receipt?: ReturnType<Executor['execute']>
}

/** Schedules and runs actions as nodeos does: an action, its notifications, then its inline actions depth first. */
function run(actions: ActionSpec[], executor: Executor): Trace[] {
  const traces: Trace[] = []
  const schedule = (action: ActionSpec, receiver: string, creator: number): Trace => {
    const trace = { action, receiver, creator, ordinal: traces.length + 1 }
    traces.push(trace)
    return trace
  }
  const execute = (trace: Trace): void => {
    const { action, ordinal } = trace
    const notified = (action.notify ?? []).map((receiver) => schedule(action, receiver, ordinal))
    const inline = (action.inline ?? []).map((child) => schedule(child, child.account, ordinal))
    for (const each of [trace, ...notified]) each.receipt = executor.execute(action, each.receiver)
    inline.forEach(execute)
  }
  actions.map((action) => schedule(action, action.account, 0)).forEach(execute)
  return traces
}

function writeTrace(writer: Writer, { action, receiver, ordinal, creator, receipt }: Trace): void {
  const actors = action.actors ?? [action.account]
  writer.byte(1).varuint(ordinal).varuint(creator)
  writer.optional(receipt, ({ globalSequence, abiSequence }) => {
    writer.byte(0).name(receiver).zeros(32).uint64(globalSequence).uint64(1n)
    writer.list(actors, (actor) => writer.name(actor).uint64(1n))
    writer.varuint(1).varuint(abiSequence)
  })
  writer.name(receiver).name(action.account).name(action.name)
  writer.list(actors, (actor) => writer.name(actor).name('active'))
  writer.bytes(action.data)
  writer.zeros(13) // context_free, elapsed, console, account_ram_deltas, except, error_code
  writer.bytes((receiver === action.account && action.returned) || '')
}

/** Writes a `transaction_trace`, and gives its id. */
export function writeTransaction(writer: Writer, transaction: TransactionSpec, executor: Executor): string {
  const { id = executor.nextId(), status = 0, failed, webAuthn } = transaction
  writer.byte(0).hex(id).byte(status).uint32(150).varuint(16).zeros(8).uint64(128n)
  writer.byte(status !== 0 || failed !== undefined) // scheduled
  writer.list(run(transaction.actions, executor), (trace) => writeTrace(writer, trace))
  writer.zeros(3) // account_ram_delta, except, error_code
  writer.optional(failed, (original) => writeTransaction(writer, original, executor))
  writer.byte(1).zeros(15) // a partial transaction, up to its signatures
  writer.varuint(1).byte(webAuthn ? 2 : 0)
  writer.zeros(65)
  if (webAuthn) writer.bytes('authenticator data').bytes('{"type":"webauthn.get"}')
  writer.byte(0) // context_free_data
  return id
}
