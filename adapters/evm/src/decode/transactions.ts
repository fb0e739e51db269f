import type { DecodedBlock, DecodedEvent, JsonObject, Skipped, Transaction } from '#core'
import { type EvmConfig, isBare, knownItems } from '../config.ts'
import { involves } from '../fetch/transactions/read.ts'
import type { Block, RawCall, RawTransaction } from '../raw.ts'
import { type CallDecoder, compileCall, selectorOf } from './abi/call-decoder.ts'
import { AbiMismatch } from './abi/codec.ts'
import { decodeRevert, type Failure } from './abi/revert.ts'
import { type Contract, planner } from './contracts.ts'

export const NATIVE = 'native'

/** Far above any `logIndex`, which can be near 2^32, and with room for more frames than any gas limit pays for. */
const FIRST_CALL_INDEX = 10n ** 15n
const INDEXES_PER_TRANSACTION = 10n ** 7n

/** All that the config says about calls to one address. */
interface Plan {
  functions: Map<string, { decoder: CallDecoder; promised: boolean }>
  /** An entry names the address, so that every call to it is a row. */
  listed: boolean
  /** Every call that has input is a row. */
  anyInput: boolean
  factories: string[] | undefined
}

function makePlan(named: Contract[], any: Contract[], factories?: string[]): Plan {
  const wantsCalls = ({ config }: Contract): boolean => config.calls !== false
  const [listed, wildcards] = [named.filter(wantsCalls), any.filter(wantsCalls)]
  const functions: Plan['functions'] = new Map()
  const entries = [...listed, ...wildcards].sort((a, b) => Number(isBare(a.config)) - Number(isBare(b.config)))
  for (const contract of entries) {
    const promised = listed.includes(contract) && !isBare(contract.config)
    for (const decoder of knownItems(contract.config, 'function').map(compileCall)) {
      if (!functions.has(decoder.selector)) functions.set(decoder.selector, { decoder, promised })
    }
  }
  const anyInput = wildcards.some(({ config }) => isBare(config))
  return { functions, listed: listed.length > 0, anyInput, factories }
}

/** The calls that the sender made: one, unless the transaction is a batch. */
function ownCalls(transaction: RawTransaction): RawCall[] {
  const { from, to, created, value, input, success, failure, calls, trace } = transaction
  const single: RawCall = { position: 0, type: to ? 'call' : 'create', from, to, value, input }
  return (trace?.own ?? calls ?? [single]).map((call) => ({
    ...call,
    to: call.to ?? created,
    ...(success === false && { undone: true, failure: call.failure ?? failure }),
  }))
}

const indexOf = ({ index }: RawTransaction, position: number): bigint =>
  FIRST_CALL_INDEX + BigInt(index) * INDEXES_PER_TRANSACTION + BigInt(position)

/** Where a call row's index lies in its transaction's trace. */
export const callPosition = (index: string): number => Number(BigInt(index) % INDEXES_PER_TRANSACTION)

/** What could not be read of a transaction, as a sentence. */
function gapIn({ hash, noReceipt, traceGap }: RawTransaction): string | undefined {
  if (!noReceipt) return traceGap && `Calls within transaction ${hash} may be missing. ${traceGap}`
  return noReceipt.ranIn === null
    ? `No endpoint has a receipt for transaction ${hash}, so its calls and value are not counted.`
    : `The block lists transaction ${hash}, which ran in block ${noReceipt.ranIn} and counts only there.`
}

const orNull = (amount: string | null): bigint | null => (amount === null ? null : BigInt(amount))

/** Adds a block's transactions, calls and native transfers to the rows of its logs. */
export function transactionDecoder(
  config: EvmConfig,
  contracts: readonly Contract[],
): (block: Block<unknown>, rows: DecodedBlock) => DecodedBlock {
  const wanted = Array.isArray(config.transactions) ? new Set(config.transactions) : null
  const traced = config.options.traces === true
  const keepsRaw = config.options.keep_raw === true
  const planFor = planner(contracts, makePlan)
  const errors = contracts.flatMap((contract) => knownItems(contract.config, 'error').map(compileCall))

  function failureMeta(failure: Failure | undefined): JsonObject {
    if (!failure) return {}
    const { reason } = decodeRevert(failure, errors)
    return { ...(reason !== null && { revert_reason: reason }), ...(failure.output && { revert_data: failure.output }) }
  }

  /** Null when the config does not ask for the call. One that moves value is a row, for its transfer to derive from. */
  function callRow(
    transaction: RawTransaction,
    call: RawCall,
    internal: boolean,
    block: Block<unknown>,
  ): DecodedEvent | null {
    const { type, from, to, value, input, undone } = call
    if (to === null) return null
    const plan = planFor(to, block.children)
    const known = plan.functions.get(selectorOf(input))
    const result = known?.decoder.decode(input)
    const fit = result instanceof AbiMismatch ? undefined : result
    const asked = type === 'call' && (plan.listed || fit || (plan.anyInput && input !== '0x'))
    if (!asked && (undone || value === '0')) return null
    const mismatch = result instanceof AbiMismatch && known?.promised && !undone
    return {
      index: indexOf(transaction, call.position),
      txHash: transaction.hash,
      contract: to,
      kind: 'call',
      name: (fit && known?.decoder.item.name) ?? null,
      args: fit?.args ?? null,
      success: !undone,
      meta: {
        from,
        ...(value !== '0' && { value }),
        ...(type !== 'call' && { type }),
        ...(internal && { internal }),
        ...(!fit?.exact && input !== '0x' && { input }),
        ...(plan.factories && { factories: plan.factories }),
        ...failureMeta(call.failure),
      },
      ...(mismatch && { error: `The call does not fit ${known.decoder.signature}: ${result.reason}.` }),
    }
  }

  function transactionRow(transaction: RawTransaction): Transaction {
    const { index, hash, from, to, success, created, meta, failure, trace } = transaction
    return {
      index,
      hash,
      from,
      to,
      success,
      nonce: orNull(transaction.nonce),
      value: BigInt(transaction.value),
      gasUsed: orNull(transaction.gasUsed),
      fee: orNull(transaction.fee),
      createdContract: created,
      meta: {
        ...meta,
        ...(keepsRaw && { input: transaction.code ?? transaction.input }),
        ...(trace && { frames: trace.frames }),
        ...failureMeta(failure),
      },
    }
  }

  return (block, logRows) => {
    // What was archived without traces or its header is fetched again with them, and only that counts.
    if (!block.kept || (traced && !block.kept.traced) || (keepsRaw && !block.kept.header)) return logRows
    const isWanted = (transaction: RawTransaction): boolean => !wanted || involves(wanted, transaction)
    const listed = block.kept.transactions.map((transaction) =>
      traced ? transaction : { ...transaction, trace: undefined, traceGap: undefined },
    )
    const gaps = listed.flatMap((transaction): Skipped[] => {
      const reason = (transaction.traceGap || isWanted(transaction)) && gapIn(transaction)
      return reason ? [{ index: indexOf(transaction, 0), reason }] : []
    })
    const rows = gaps.length > 0 ? { ...logRows, skipped: [...(logRows.skipped ?? []), ...gaps] } : logRows
    const transactions = listed.filter((transaction) => isWanted(transaction) && transaction.noReceipt?.ranIn == null)
    if (wanted && transactions.length === 0) return rows
    const { events, transfers = [] } = rows
    for (const transaction of transactions.filter(({ noReceipt }) => !noReceipt)) {
      const own = ownCalls(transaction)
      for (const call of [...own, ...(transaction.trace?.calls ?? [])].sort((a, b) => a.position - b.position)) {
        const row = callRow(transaction, call, !own.includes(call), block)
        if (!row) continue
        events.push(row)
        if (call.undone || call.value === '0') continue
        if (transaction.success === null) {
          row.error =
            'The receipt does not say whether the transaction succeeded, so its value is no transfer. Set traces = true.'
          continue
        }
        const { from, to, value } = call
        transfers.push({
          eventIndex: row.index,
          txHash: row.txHash,
          token: NATIVE,
          tokenId: null,
          from,
          to,
          amount: BigInt(value),
        })
      }
    }
    const meta = keepsRaw ? { ...block.kept.meta, header: block.kept.header } : block.kept.meta
    return { ...rows, transfers, kept: { meta, transactions: transactions.map(transactionRow) } }
  }
}
