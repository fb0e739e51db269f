import { Address, Networks } from '@stellar/stellar-sdk/base'
import * as xdr from '@stellar/stellar-sdk/xdr'
import { type HttpNode, type NodeReply, serveHttpNode } from '../http-node.ts'
import type { EndpointBehaviour, SimulatedEndpoint, SimulatedNetwork } from '../simulated-network.ts'
import { type GetEventsParams, getEvents } from './get-events.ts'
import type { NodeLedger } from './ledger.ts'
import { buildLedger, type MadeUpTransaction } from './ledger-builder.ts'
import { INVALID_PARAMS, INVALID_REQUEST, type NodeSettings, type NodeView, OVERLOADED, RpcFault } from './view.ts'

const MAX_REQUEST_BYTES = 512 * 1024
const SECONDS_PER_LEDGER = 5

export interface SorobanEndpoint extends SimulatedEndpoint {
  /** Overrides the node's settings for this endpoint. */
  settings: Partial<NodeSettings>
}

/** A base64 ScVal, or how to get one from a call's arguments and the ledger that answers. What it throws is the host's error. */
export type ContractView = string | ((args: xdr.ScVal[], ledger: number) => string)

type Params = GetEventsParams & { transaction?: string; keys?: string[] }

export interface NodeOptions {
  /** The test network's by default. */
  passphrase?: string
  /** Recorded or made-up ledgers to start with, consecutive and in order. */
  ledgers?: NodeLedger[]
  /** The number and close time, in seconds, of the first ledger that `closeLedger` makes. */
  first?: { sequence: number; closeTime: number }
}

/** A simulated Stellar RPC node, behind any number of endpoints. */
export class SimulatedSorobanNode {
  readonly passphrase: string
  readonly ledgers: NodeLedger[]
  readonly endpoints: SorobanEndpoint[] = []
  /** A getLedgers request for a single ledger is how a header is probed, so it is not listed. */
  readonly contentRequests: SimulatedNetwork['contentRequests'] = []
  /** The method of every request so far. */
  readonly calls: string[] = []
  /** What simulateTransaction answers, by contract and function. */
  readonly views = new Map<string, Record<string, ContractView>>()
  /** What getLedgerEntries answers: base64 LedgerEntryData by LedgerKey. While null, the node lacks that method. */
  entries: Map<string, string> | null = null
  /** These two apply to the ledgers closed from now on. */
  protocol = 26
  classicEvents = true
  readonly settings: NodeSettings = {
    retainFrom: 0,
    datastore: false,
    maxEventsLimit: 10_000,
    maxLedgersLimit: 200,
    scanLedgers: 10_000,
    overloadLedgers: Number.POSITIVE_INFINITY,
    healthHasCloseTimes: true,
    stale: false,
  }
  readonly first: { sequence: number; closeTime: number }
  private readonly servers: HttpNode[] = []

  constructor({ passphrase = Networks.TESTNET, ledgers = [], first }: NodeOptions = {}) {
    this.passphrase = passphrase
    this.ledgers = [...ledgers]
    this.first = ledgers[0] ?? first ?? { sequence: 1000, closeTime: 1_780_000_000 }
  }

  get head(): number {
    return this.first.sequence + this.ledgers.length - 1
  }

  ledger(sequence: number): NodeLedger {
    return this.ledgers[sequence - this.first.sequence] as NodeLedger
  }

  /** Adds a ledger, five seconds after the last unless a time in seconds is given. */
  closeLedger(transactions: MadeUpTransaction[] = [], closeTime?: number): NodeLedger {
    const parent = this.ledgers.at(-1)
    const ledger = buildLedger({
      passphrase: this.passphrase,
      protocol: this.protocol,
      classicEvents: this.classicEvents,
      sequence: this.head + 1,
      closeTime: parent
        ? Math.max(parent.closeTime + 1, closeTime ?? parent.closeTime + SECONDS_PER_LEDGER)
        : (closeTime ?? this.first.closeTime),
      parentHash: parent?.hash ?? '0'.repeat(64),
      transactions,
    })
    this.ledgers.push(ledger)
    return ledger
  }

  async addEndpoint(behaviour: EndpointBehaviour = {}, port = 0): Promise<SorobanEndpoint> {
    const endpoint: SorobanEndpoint = { keys: { urls: [] }, behaviour, settings: {} }
    const server = await serveHttpNode(
      (_request, body) => this.answer(endpoint, body),
      () => endpoint.behaviour,
      port,
    )
    endpoint.keys.urls.push(server.url)
    this.servers.push(server)
    this.endpoints.push(endpoint)
    return endpoint
  }

  async close(): Promise<void> {
    await Promise.all(this.servers.splice(0).map((server) => server.close()))
  }

  /** The reply to one request body, for an endpoint. */
  answer(endpoint: Pick<SorobanEndpoint, 'behaviour' | 'settings'>, body: Buffer): NodeReply {
    if (body.length > MAX_REQUEST_BYTES) return { status: 413, body: 'request body too large' }
    const { id, method, params } = JSON.parse(body.toString())
    this.calls.push(method)
    try {
      if (Array.isArray(params)) throw new RpcFault(INVALID_PARAMS, 'invalid parameters')
      const result = this.dispatch(this.view(endpoint), method, params ?? {})
      return { body: JSON.stringify({ jsonrpc: '2.0', id, result }) }
    } catch (error) {
      if (!(error instanceof RpcFault)) throw error
      return { body: JSON.stringify({ jsonrpc: '2.0', id, error: { code: error.code, message: error.message } }) }
    }
  }

  private view(endpoint: Pick<SorobanEndpoint, 'behaviour' | 'settings'>): NodeView {
    if (this.ledgers.length === 0) throw new RpcFault(-32603, 'data stores are not initialized: DB is empty')
    const settings = { ...this.settings, ...endpoint.settings }
    const latest = Math.max(this.first.sequence, this.head - (endpoint.behaviour.lag ?? 0))
    const oldest = Math.min(latest, Math.max(this.first.sequence, settings.retainFrom))
    const ledger = (sequence: number): NodeLedger => this.ledger(sequence)
    return {
      oldest,
      latest,
      settings,
      ledger,
      range: (time) => ({
        latestLedger: latest,
        latestLedgerCloseTime: time(ledger(latest).closeTime),
        oldestLedger: oldest,
        oldestLedgerCloseTime: time(ledger(oldest).closeTime),
      }),
      noteContent: (from, to, contracts) => this.contentRequests.push({ from, to, contracts }),
    }
  }

  private dispatch(view: NodeView, method: string, params: Params): object {
    switch (method) {
      case 'getNetwork':
        return { passphrase: this.passphrase, protocolVersion: this.protocol }
      case 'getHealth':
        return getHealth(view)
      case 'getLatestLedger':
        return getLatestLedger(view, this.protocol)
      case 'getEvents':
        return getEvents(view, params)
      case 'getLedgers':
        return getLedgers(view, view.settings.datastore ? this.first.sequence : view.oldest, params)
      case 'getTransactions':
        return getTransactions(view, params)
      case 'getLedgerEntries':
        return { entries: this.findEntries(params.keys ?? []), latestLedger: view.latest }
      case 'simulateTransaction':
        return { ...this.simulate(params.transaction ?? '', view.latest), latestLedger: view.latest }
      default:
        throw new RpcFault(-32601, 'method not found')
    }
  }

  private findEntries(keys: string[]): object[] {
    const { entries } = this
    if (!entries) throw new RpcFault(-32601, 'method not found')
    return keys.filter((key) => entries.has(key)).map((key) => ({ key, xdr: entries.get(key) }))
  }

  private simulate(transaction: string, ledger: number): object {
    const envelope = xdr.TransactionEnvelope.fromXdr(transaction, 'base64')
    const body = envelope.type === 'envelopeTypeTx' ? envelope.value.tx.operations[0]?.body : undefined
    const called = body?.type === 'invokeHostFunction' ? body.value.hostFunction : undefined
    if (called?.type !== 'hostFunctionTypeInvokeContract') return { error: 'Transaction contains no contract call' }
    const { contractAddress, functionName, args } = called.value
    const value = this.views.get(Address.fromScAddress(contractAddress).toString())?.[String(functionName)]
    if (!value) return { error: 'HostError: Error(Storage, MissingValue)' }
    try {
      return { results: [{ auth: [], xdr: typeof value === 'string' ? value : value(args, ledger) }] }
    } catch (error) {
      return { error: `HostError: ${(error as Error).message}` }
    }
  }
}

function getHealth({ settings, oldest, latest, range }: NodeView): object {
  if (settings.stale) throw new RpcFault(-32603, 'latency (2m0s) since last known ledger closed is too high (>30s)')
  const bounds = settings.healthHasCloseTimes ? range(String) : { latestLedger: latest, oldestLedger: oldest }
  return { status: 'healthy', ...bounds, ledgerRetentionWindow: 120_960 }
}

function getLatestLedger(view: NodeView, protocolVersion: number): object {
  const { hash, sequence, closeTime, header, meta } = view.ledger(view.latest)
  return {
    id: hash,
    protocolVersion,
    sequence,
    closeTime: String(closeTime),
    headerXdr: header.subarray(32, -4).toString('base64'),
    metadataXdr: meta().toString('base64'),
  }
}

function boundsOf(oldest: number, latest: number): string {
  return `must be between the oldest ledger: ${oldest} and the latest ledger: ${latest} for this rpc instance`
}

function getLedgers(view: NodeView, oldest: number, { startLedger = 0, pagination }: GetEventsParams): object {
  const { latest, settings } = view
  const cursor = pagination?.cursor
  const start = cursor ? Number(cursor) + 1 : startLedger
  const limit = pagination?.limit || 50
  if (start < oldest || start > latest) {
    const bounds = boundsOf(oldest, latest)
    if (cursor) throw new RpcFault(INVALID_PARAMS, `cursor ('${cursor}') ${bounds}`)
    throw new RpcFault(INVALID_REQUEST, `start ledger (${start}) ${bounds}`)
  }
  if (limit > settings.maxLedgersLimit) {
    throw new RpcFault(INVALID_REQUEST, `limit must not exceed ${settings.maxLedgersLimit}`)
  }
  const end = Math.min(latest, start + limit - 1)
  if (end - start >= settings.overloadLedgers) throw new RpcFault(...OVERLOADED)
  if (limit > 1) view.noteContent(start, end, null)
  const ledgers = Array.from({ length: end - start + 1 }, (_, at) => {
    const { hash, sequence, closeTime, header, meta } = view.ledger(start + at)
    const xdrFields = { headerXdr: header.toString('base64'), metadataXdr: meta().toString('base64') }
    return { hash, sequence, ledgerCloseTime: String(closeTime), ...xdrFields }
  })
  return { ledgers, ...view.range(Number), cursor: String(end) }
}

/** Only each transaction's result and fee events, and no cursor. */
function getTransactions(
  { oldest, latest, ledger }: NodeView,
  { startLedger = 0, pagination }: GetEventsParams,
): object {
  if (startLedger < oldest || startLedger > latest)
    throw new RpcFault(INVALID_REQUEST, `start ledger ${boundsOf(oldest, latest)}`)
  const limit = pagination?.limit || 50
  const base64 = (bytes: Uint8Array): string => Buffer.from(bytes).toString('base64')
  const transactions: object[] = []
  for (let sequence = startLedger; sequence <= latest && transactions.length < limit; sequence++) {
    for (const { result, feeEvents } of ledger(sequence).results()) {
      const events = feeEvents.length > 0 ? { transactionEventsXdr: feeEvents.map(base64) } : {}
      transactions.push({ ledger: sequence, resultXdr: base64(result), events })
    }
  }
  return { transactions: transactions.slice(0, limit), latestLedger: latest, oldestLedger: oldest }
}
