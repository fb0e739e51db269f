import { type AddressTest, isObject, type Json } from '#core'
import type { RawAction, RawReceipt, RawUnread } from '../raw.ts'

export interface Execution {
  id: string
  outcome: { executor_id: string; status: Json; logs: string[]; gas_burnt?: number; tokens_burnt?: string }
}

interface WireOutcome {
  tx_hash?: string | null
  execution_outcome?: Execution
  receipt?: { predecessor_id: string; receiver_id?: string; receipt?: Json } | null
}

export interface WireShard {
  shard_id?: number
  chunk?: unknown
  receipt_execution_outcomes?: WireOutcome[]
}

/** What a block's header says of its shards. Mirrors may leave either out. */
export interface Layout {
  chunks?: unknown[]
  /** For each shard, whether it made a chunk for this block. */
  chunkMask?: boolean[]
}

/** Kinds that run no contract method. A delegated call runs later, in a receipt of its own. */
const NOT_CALLS = new Set([
  ...['CreateAccount', 'DeployContract', 'Transfer', 'Stake', 'AddKey', 'DeleteKey', 'DeleteAccount'],
  ...['Delegate', 'DelegateV2', 'DeterministicStateInit', 'TransferToGasKey', 'WithdrawFromGasKey'],
  ...['DeployGlobalContract', 'DeployGlobalContractByAccountId', 'UseGlobalContract', 'UseGlobalContractByAccountId'],
])
const RECEIPT_KINDS = ['Action', 'Data', 'GlobalContractDistribution']

/** The wanted receipts of one block. Only outcomes count: `chunk.receipts` are being routed, and run elsewhere. */
export class Outcomes {
  readonly receipts: RawReceipt[] = []
  readonly unread: RawUnread[] = []
  /** Whether the server left out something that another may have. */
  partial = false
  private position = 0
  private readonly wants: AddressTest

  constructor(shards: (WireShard | null)[], { chunks, chunkMask }: Layout, wants: AddressTest) {
    this.wants = wants
    const expected = Math.max(chunks?.length ?? 0, chunkMask?.length ?? 0)
    const allListed = shards.length >= expected
    if (!allListed) this.lacks(null, `The server sent ${shards.length} of the block's ${expected} shards.`)
    for (const [at, shard] of shards.entries()) {
      const outcomes = shard?.receipt_execution_outcomes
      // A node lists a shard that it does not track as one that missed its turn.
      const untracked = allListed && chunkMask?.[at] === true && shard?.chunk === null && outcomes?.length === 0
      if (!Array.isArray(outcomes) || untracked) {
        this.lacks(null, `The server sent no outcomes for shard ${shard?.shard_id ?? at}.`)
        continue
      }
      for (const outcome of outcomes) {
        this.add(outcome ?? {})
        this.position++
      }
    }
  }

  private add({ execution_outcome: execution, receipt, tx_hash: txHash = null }: WireOutcome): void {
    const { executor_id: contract, status, logs } = execution?.outcome ?? {}
    if (typeof contract === 'string' && !this.wants(contract)) return
    const name = receiptName(execution?.id ?? `number ${this.position}`, txHash)
    const hasLogs = Array.isArray(logs) && logs.every((log) => typeof log === 'string')
    if (!execution || typeof contract !== 'string' || !status || !hasLogs) {
      const receiver = [contract, receipt?.receiver_id].find((account) => typeof account === 'string')
      this.lacks(receiver ?? null, `The server sent an incomplete outcome for ${name}.`)
      return
    }

    const wrapped = receipt?.receipt
    const body = isObject(wrapped) && isObject(wrapped.Action) ? wrapped.Action : null
    if (!wrapped || (body && !Array.isArray(body.actions))) {
      this.lacks(contract, `The server sent no actions for ${name}, so its calls are not stored.`)
    } else if (!body && !RECEIPT_KINDS.includes(kindOf(wrapped))) {
      const reason = `The calls of ${name} are not stored: this release does not know its kind, ${kindOf(wrapped)}.`
      this.unread.push([this.position, contract, reason])
    }
    const actions = Array.isArray(body?.actions) ? body.actions.flatMap(callOf) : []
    if (actions.length + logs.length === 0) return
    const [predecessor, signer] = [receipt?.predecessor_id ?? null, (body?.signer_id ?? null) as string | null]
    this.receipts.push([this.position, execution.id, txHash, contract, predecessor, signer, status, logs, actions])
  }

  private lacks(contract: string | null, reason: string): void {
    if (contract !== null && !this.wants(contract)) return
    this.unread.push([this.position, contract, reason])
    this.partial = true
  }
}

export function receiptName(receiptId: string, txHash: string | null): string {
  return `receipt ${receiptId}${txHash ? ` of transaction ${txHash}` : ''}`
}

/** The variant of a Rust enum, which is its one key, or bare text when it holds nothing. */
export function kindOf(variant: Json): string {
  return isObject(variant) ? (Object.keys(variant)[0] ?? '') : String(variant)
}

function callOf(action: Json, position: number): RawAction[] {
  const call = isObject(action) && isObject(action.FunctionCall) ? action.FunctionCall : null
  if (typeof call?.method_name === 'string' && typeof call.args === 'string') {
    return [[position, call.method_name, call.args, String(call.deposit ?? 0)]]
  }
  return NOT_CALLS.has(kindOf(action)) ? [] : [[position, null, action]]
}
