import { isNodeFault, NodeError } from '#core'
import { decodeScVal, type ScValue } from '../decode/scval.ts'
import { XdrView } from '../decode/xdr/view.ts'
import { addressXdr, contractDataKey, text, words } from '../decode/xdr/writer.ts'
import { type Call, type RpcClient, wholeNumber } from '../node/rpc.ts'
import { OUTAGE } from '../node/rpc-errors.ts'

const INVOKE_HOST_FUNCTION = 24
const INSTANCE_KEY = words(20)

/** Nodes hold only their newest state. */
interface Answer {
  /** The ledger that it is from; null when the node does not say. */
  ledger: number | null
}

export interface CallAnswer extends Answer {
  /** Null when the call failed, or its value cannot be read. */
  value: ScValue | null
  xdr: Buffer
  error: string
}

export interface EntryAnswer<Value> extends Answer {
  /** Null when the ledger has no such entry. */
  value: Value | null
}

export interface Instance {
  isAsset: boolean
  wasmHash: Buffer | null
}

/** An unsigned transaction, from the all-zero account, that calls a function. */
function callEnvelope(contract: string, name: string, args: Buffer[]): string {
  const envelopeAndSource = [words(2, 0), Buffer.alloc(32)]
  const feeSequenceConditionsMemo = words(100, 0, 0, 0, 0)
  const oneCall = [words(1, 0, INVOKE_HOST_FUNCTION, 0), addressXdr(contract), text(name), words(args.length), ...args]
  const noAuthExtensionSignatures = words(0, 0, 0)
  const parts = [...envelopeAndSource, feeSequenceConditionsMemo, ...oneCall, noAuthExtensionSignatures]
  return Buffer.concat(parts).toString('base64')
}

function ledgerOf({ latestLedger }: { latestLedger?: unknown }): number | null {
  return latestLedger === undefined ? null : wholeNumber(latestLedger, 'latestLedger')
}

/** A contract may return anything, and will return the same again. */
function readable(base64: string): ScValue | null {
  try {
    return decodeScVal(base64)
  } catch {
    return null
  }
}

/** Simulates a call, whose arguments are ScVals in XDR. */
export async function simulate(call: Call, contract: string, name: string, args: Buffer[]): Promise<CallAnswer> {
  type Reply = { results?: { xdr: string }[] | null; error?: string; latestLedger?: unknown }
  const reply = await call<Reply>('simulateTransaction', { transaction: callEnvelope(contract, name, args) })
  const error = String(reply.error ?? '')
  // The node's own troubles come in the same field as the contract's.
  if (!error.includes('HostError') && OUTAGE.test(error)) {
    throw new NodeError('unavailable', `The node could not simulate a call: ${error.slice(0, 200)}.`, { outage: true })
  }
  const xdr = reply.results?.[0]?.xdr ?? ''
  return { ledger: ledgerOf(reply), value: readable(xdr), xdr: Buffer.from(xdr, 'base64'), error }
}

/** Asks what the chain holds now. Each method gives undefined when the endpoint does not serve it. */
export class ChainState {
  private readonly rpc: RpcClient

  constructor(rpc: RpcClient) {
    this.rpc = rpc
  }

  call(contract: string, name: string, args: Buffer[], signal: AbortSignal): Promise<CallAnswer | undefined> {
    return this.ask('simulateTransaction', signal, (call) => simulate(call, contract, name, args))
  }

  /** `read` is given the struct of the entry under a `LedgerKey`. */
  entry<Value>(
    key: Buffer,
    read: (entry: XdrView) => Value,
    signal: AbortSignal,
  ): Promise<EntryAnswer<Value> | undefined> {
    return this.ask('getLedgerEntries', signal, async (call) => {
      type Reply = { entries?: { xdr: string }[] | null; latestLedger?: unknown }
      const reply = await call<Reply>('getLedgerEntries', { keys: [key.toString('base64')] })
      const found = reply.entries?.[0]
      const value = found ? read(XdrView.of('LedgerEntryData', Buffer.from(found.xdr, 'base64')).value) : null
      return { ledger: ledgerOf(reply), value }
    })
  }

  /** Null when nothing is deployed at the address. */
  async instance(contract: string, signal: AbortSignal): Promise<Instance | null | undefined> {
    const read = (entry: XdrView): Instance => {
      const executable = entry.get('val').value.get('executable')
      const wasmHash = executable.type === 'contractExecutableWasm' ? executable.value.xdr() : null
      return { isAsset: executable.type === 'contractExecutableStellarAsset', wasmHash }
    }
    return (await this.entry(contractDataKey(contract, INSTANCE_KEY), read, signal))?.value
  }

  private async ask<Result>(
    method: string,
    signal: AbortSignal,
    attempt: (call: Call) => Promise<Result>,
  ): Promise<Result | undefined> {
    try {
      return await this.rpc.request(method, signal, attempt)
    } catch (error) {
      if (isNodeFault(error, 'refused')) return undefined
      throw error
    }
  }
}
