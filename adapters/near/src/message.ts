import type { Endpoint, Json, JsonObject } from '#core'
import type { AccountTest } from './accounts.ts'
import { isObject, parseExact } from './exact-json.ts'
import type { RawAction, RawBlock, RawReceipt, RawTransaction } from './raw.ts'

/** The parts of neardata's block message that are read. */
interface Message {
  block: { author?: string; header: { gas_price?: string } }
  shards: { chunk?: { transactions?: WireTransaction[] } | null; receipt_execution_outcomes: WireOutcome[] }[]
}

interface Execution {
  id: string
  outcome: { executor_id: string; status: Json; logs: string[]; gas_burnt?: number; tokens_burnt?: string }
}

interface WireOutcome {
  tx_hash?: string | null
  execution_outcome: Execution
  receipt?: { predecessor_id: string; receipt?: { Action?: { signer_id: string; actions?: Json[] } } } | null
}

interface WireTransaction {
  transaction: { hash: string; signer_id: string; receiver_id: string; nonce: number | string; actions: Json[] }
  outcome: { execution_outcome: Execution }
}

export interface Header {
  height: number
  hash: string
  prevHash: string
  /** Old blocks do not say. */
  prevHeight: number | null
  nanoseconds: string
}

/** A block cut down to what is wanted. */
export interface Extract extends Header {
  raw: RawBlock
  items: number
  /** Roughly the memory that `raw` takes. */
  bytes: number
  /** Who served it. */
  endpoint?: Endpoint
}

export interface Wanted {
  receipts: AccountTest
  transactions: AccountTest | boolean
}

/** Kinds that run no contract method. A delegated call runs later, in a receipt of its own. */
const NOT_CALLS = new Set([
  ...['CreateAccount', 'DeployContract', 'Transfer', 'Stake', 'AddKey', 'DeleteKey', 'DeleteAccount'],
  ...['Delegate', 'DelegateV2', 'DeterministicStateInit', 'TransferToGasKey', 'WithdrawFromGasKey'],
  ...['DeployGlobalContract', 'DeployGlobalContractByAccountId', 'UseGlobalContract', 'UseGlobalContractByAccountId'],
])

/** From the nanoseconds as text: the header's `timestamp` is a bare number, which JSON.parse rounds. */
export function millisecondsOf(block: { nanoseconds: string }): number {
  return Number(BigInt(block.nanoseconds) / 1_000_000n)
}

export function readHeader(block: unknown): Header {
  const header = isObject(block) && isObject(block.header) ? block.header : {}
  const { height, hash, prev_hash: prevHash, prev_height: prevHeight, timestamp_nanosec: nanoseconds } = header
  const linked = typeof height === 'number' && typeof hash === 'string' && typeof prevHash === 'string'
  if (!linked || typeof nanoseconds !== 'string' || !/^\d{1,20}$/.test(nanoseconds)) {
    throw new Error('the reply has no NEAR block header')
  }
  return { height, hash, prevHash, prevHeight: typeof prevHeight === 'number' ? prevHeight : null, nanoseconds }
}

/** Reads one block message; null for a height without a block. Throws when it is damaged. */
export function extract(text: string, wanted: Wanted): Extract | null {
  const message: Message | null = JSON.parse(text)
  if (message === null) return null
  const header = readHeader(message.block)
  const { height, hash, prevHash, nanoseconds } = header
  const raw: RawBlock = { height, hash, prevHash, nanoseconds, receipts: receiptsOf(message, wanted.receipts) }
  if (wanted.transactions) raw.kept = keptOf(message, text, wanted.transactions)

  let items = raw.kept ? 1 + raw.kept.transactions.length : 0
  let bytes = 0
  for (const [, , , , , , status, logs, actions] of raw.receipts) {
    items += Math.max(logs.length, actions.length)
    for (const log of logs) bytes += log.length
    for (const action of actions) bytes += action[1] === null ? 0 : action[2].length
    if (isObject(status) && typeof status.SuccessValue === 'string') bytes += status.SuccessValue.length
  }
  return { ...header, raw, items, bytes }
}

/** Only outcomes count: `chunk.receipts` are being routed, and run elsewhere. */
function receiptsOf(message: Message, wants: AccountTest): RawReceipt[] {
  const receipts: RawReceipt[] = []
  let position = -1
  for (const shard of message.shards) {
    for (const { execution_outcome: execution, receipt, tx_hash: txHash } of shard.receipt_execution_outcomes) {
      position++
      const { executor_id: contract, status, logs } = execution.outcome
      if (typeof contract !== 'string' || !status || !logs.every((log) => typeof log === 'string')) {
        throw new Error(`the outcome of receipt ${execution.id} is incomplete`)
      }
      if (!wants(contract)) continue
      const body = receipt?.receipt?.Action
      const actions = (body?.actions ?? []).flatMap(callOf)
      if (actions.length + logs.length === 0) continue
      const [predecessor, signer] = [receipt?.predecessor_id ?? null, body?.signer_id ?? null]
      receipts.push([position, execution.id, txHash ?? null, contract, predecessor, signer, status, logs, actions])
    }
  }
  return receipts
}

function kindOf(action: Json): string {
  return isObject(action) ? (Object.keys(action)[0] ?? '') : String(action)
}

function callOf(action: Json, position: number): RawAction[] {
  const call = isObject(action) && isObject(action.FunctionCall) ? action.FunctionCall : null
  if (typeof call?.method_name === 'string' && typeof call.args === 'string') {
    return [[position, call.method_name, call.args, String(call.deposit ?? 0)]]
  }
  return NOT_CALLS.has(kindOf(action)) ? [] : [[position, null, action]]
}

function transactionsOf(message: Message): WireTransaction[] {
  return message.shards.flatMap((shard) => shard.chunk?.transactions ?? [])
}

function keptOf(message: Message, text: string, wants: AccountTest | true): RawBlock['kept'] {
  let all = transactionsOf(message)
  if (all.some(({ transaction }) => Number(transaction.nonce) > Number.MAX_SAFE_INTEGER)) {
    all = transactionsOf(parseExact(text) as unknown as Message)
  }
  const transactions = all.flatMap(({ transaction, outcome }, position): RawTransaction[] => {
    const { hash, signer_id: signer, receiver_id: receiver, nonce, actions } = transaction
    if (wants !== true && !wants(signer) && !wants(receiver)) return []
    const { status, gas_burnt, tokens_burnt } = outcome.execution_outcome.outcome
    const deposit = actions.reduce((sum: bigint, action) => sum + depositOf(action), 0n)
    const meta: JsonObject = { actions: actions.map(kindOf), gas_burnt: String(gas_burnt ?? 0), tokens_burnt }
    return [[position, hash, signer, receiver, BigInt(nonce).toString(), deposit.toString(), status, meta]]
  })
  if (wants !== true && transactions.length === 0) return undefined
  return { meta: { author: message.block.author, gas_price: message.block.header.gas_price }, transactions }
}

function depositOf(action: Json): bigint {
  const body = isObject(action) ? (action.Transfer ?? action.FunctionCall) : null
  return isObject(body) && typeof body.deposit === 'string' ? BigInt(body.deposit) : 0n
}
