import {
  ChainsinkError,
  NodeError,
  type SourceContext,
  type StorageChange,
  type TraceEvent,
  type TraceFrame,
  type TraceOptions,
  type TransactionTrace,
} from '#core'
import type { EvmConfig } from '../config.ts'
import { callTracer, type Frame, failureOf, listFrames, readFrame } from '../fetch/transactions/frames.ts'
import { readTransaction } from '../fetch/transactions/read.ts'
import { ownFrames } from '../fetch/transactions/trace.ts'
import type { Call, RpcClient } from '../node/client.ts'
import { logsOf, readLogs } from '../node/logs.ts'
import { type Fields, isFields, readAmount, readFields, readHash, readQuantity, resultOf } from '../node/replies.ts'
import type { Log } from '../packed-logs.ts'
import type { RawTransaction } from '../raw.ts'
import { explainCall, explainFailure, explainLog } from './abi.ts'
import { Catalog, configuredAbis, isCall, type Library } from './catalog.ts'
import { contractServices, signatureService } from './services.ts'

const EMPTY_SLOT = `0x${'0'.repeat(64)}`

/** Decodes single transactions, with as much of their trace as the node gives. */
export class Inspector {
  private readonly rpc: RpcClient
  private readonly library: Library

  constructor(rpc: RpcClient, config: EvmConfig, context: SourceContext) {
    const settings = config.tuning.inspect ?? {}
    this.rpc = rpc
    this.library = {
      ...configuredAbis(config),
      services: contractServices(settings, config.connection, context),
      signatures: signatureService(settings, config.connection, context),
    }
  }

  async trace(hash: string, options: TraceOptions, signal: AbortSignal): Promise<TransactionTrace | null> {
    const mined = await this.fetchMined(hash, signal)
    if (!mined) return null
    const { sent, receipt, logs } = mined
    const missing: string[] = []
    const traceWith = async <Result>(
      tracer: object,
      read: (value: unknown) => Result,
      lost: string,
    ): Promise<Result | undefined> => {
      const call: Call = ['debug_traceTransaction', hash, tracer]
      const result = await this.rpc.askIfAble([call], signal, ([answer]) => read(resultOf(answer)))
      if (!(result instanceof NodeError)) return result
      missing.push(`${lost} are missing, because the node gave no trace: ${result.message}`)
      return undefined
    }
    const traced = await traceWith(
      callTracer({ withLog: true }),
      readFrame,
      'Inner calls, return values and revert data',
    )
    const diff = { tracer: 'prestateTracer', tracerConfig: { diffMode: true } }
    const storage = options.storage ? await traceWith(diff, readStorage, 'Storage changes') : null

    const transaction = readTransaction(sent, receipt, 0, traced)
    const tracedCalls = traced && ownFrames(traced, transaction)
    if (transaction.traceGap) missing.push(`Inner calls may be missing. ${transaction.traceGap}`)
    const root = rootFrame(transaction, sent, tracedCalls ?? null)
    if (transaction.success === false) root.error ??= 'execution reverted'
    const catalog = new Catalog(this.library)
    const frames = listFrames(root).map(({ frame }) => frame)
    await catalog.load(this.rpc.pool.network.chain_id ?? '', frames, logs, signal)
    const call = describeFrame(root, '0', false, catalog)
    const origin = call.error && (tracedCalls || transaction.failure) ? originOf(call) : null
    return {
      hash,
      block_number: mined.number,
      block_hash: mined.blockHash,
      from: transaction.from,
      to: transaction.to,
      created_contract: transaction.created,
      nonce: transaction.nonce,
      value: transaction.value,
      success: transaction.success,
      gas_used: transaction.gasUsed,
      fee: transaction.fee,
      traced: Boolean(tracedCalls),
      call,
      events: logs.map((log) => ({ log_index: log.index, ...describeLog(log, catalog) })),
      revert: origin?.error ? { path: origin.path, address: origin.to, ...origin.error } : null,
      storage: storage ?? null,
      missing: [...missing, ...catalog.problems],
    }
  }

  private async fetchMined(
    hash: string,
    signal: AbortSignal,
  ): Promise<{ sent: Fields; receipt: Fields; logs: Log[]; number: number; blockHash: string } | null> {
    const calls: Call[] = [
      ['eth_getTransactionByHash', hash],
      ['eth_getTransactionReceipt', hash],
    ]
    const mined = await this.rpc.ask(calls, signal, (answers) => {
      const [sent, receipt] = answers.map(resultOf)
      if (!isFields(sent)) return null
      if (!isFields(receipt)) return 'pending'
      const number = readQuantity(receipt.blockNumber, 'block number')
      return {
        sent,
        receipt,
        number,
        blockHash: readHash(receipt.blockHash, 'block hash'),
        logs: logsOf(readLogs(receipt.logs)),
      }
    })
    if (mined !== 'pending') return mined
    throw new ChainsinkError('not_found', `Transaction ${hash} is not in a block yet.`, {
      remedy: 'Try again once it is.',
    })
  }
}

/** The transaction's own call. A batch has several, which a frame of that name holds. */
function rootFrame(transaction: RawTransaction, sent: Fields, traced: Frame[] | null): Frame {
  const whole = untracedFrame(transaction, sent)
  const told = { ...whole, gas: null, gasUsed: null, output: '0x', error: null }
  const frames =
    traced ??
    transaction.calls?.map(({ type, to, value, input }) => ({
      ...told,
      type,
      to: to ?? transaction.created,
      value: BigInt(value),
      input,
    })) ??
    []
  if (frames.length > 1) return { ...whole, type: 'batch', to: null, value: 0n, input: '0x', calls: frames }
  return traced?.[0] ?? whole
}

/** The transaction's own call, from what its receipt tells. */
function untracedFrame({ from, to, created, value, input, gasUsed, failure }: RawTransaction, sent: Fields): Frame {
  return {
    type: to ? 'call' : 'create',
    from,
    to: to ?? created,
    value: BigInt(value),
    gas: readAmount(sent.gas, 'gas'),
    gasUsed: gasUsed === null ? null : BigInt(gasUsed),
    input,
    output: failure?.output ?? '0x',
    error: failure?.error ?? null,
    calls: [],
    logs: [],
  }
}

function describeLog(log: Pick<Log, 'address' | 'topics' | 'data'>, catalog: Catalog): TraceEvent {
  const { address, topics, data } = log
  return { address, ...explainLog(catalog.abisFor(address), log), topics, data }
}

function describeFrame(frame: Frame, path: string, failedAbove: boolean, catalog: Catalog): TraceFrame {
  const { type, from, to, input, output, error } = frame
  const reverted = failedAbove || error !== null
  const abis = catalog.abisFor(to)
  return {
    path,
    type,
    from,
    to,
    contract: to && catalog.nameOf(to),
    value: frame.value.toString(),
    gas: frame.gas?.toString() ?? null,
    gas_used: frame.gasUsed?.toString() ?? null,
    ...explainCall(isCall(type) ? abis : [], input, error === null ? output : null),
    input,
    output,
    reverted,
    error: error === null ? null : explainFailure(abis, failureOf(frame)),
    // Some nodes list the logs of a frame that failed, though they never happened.
    events: reverted ? [] : frame.logs.map((log) => ({ position: log.position, ...describeLog(log, catalog) })),
    calls: frame.calls.map((call, at) => describeFrame(call, `${path}.${at}`, reverted, catalog)),
  }
}

/**
 * Follows a failure down while the frame only passed it on: with the same data as a call that it made, or with
 * none straight after its last call failed. A frame that gives a reason of its own, or halts, is the origin.
 */
function originOf(frame: TraceFrame): TraceFrame {
  const cause =
    frame.output === '0x'
      ? frame.calls.at(-1)
      : frame.calls.findLast(({ error, output }) => error && output === frame.output)
  return cause?.error && frame.error?.kind !== 'halt' ? originOf(cause) : frame
}

/** The tracer leaves out a slot that is zero, on either side. */
function readStorage(value: unknown): StorageChange[] {
  const { pre, post } = readFields(value, 'state difference')
  const changes = new Map<string, StorageChange>()
  for (const [side, accounts] of Object.entries({ before: pre, after: post })) {
    for (const [written, account] of Object.entries(readFields(accounts, 'state'))) {
      for (const [key, word] of Object.entries(readFields(readFields(account, 'account').storage ?? {}, 'storage'))) {
        const [address, slot] = [written.toLowerCase(), readHash(key, 'slot')]
        const change = changes.get(address + slot) ?? { address, slot, before: EMPTY_SLOT, after: EMPTY_SLOT }
        changes.set(address + slot, { ...change, [side]: readHash(word, 'stored value') })
      }
    }
  }
  return [...changes.keys()]
    .sort()
    .map((key) => changes.get(key) as StorageChange)
    .filter(({ before, after }) => before !== after)
}
