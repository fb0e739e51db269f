import { onTestFinished } from 'vitest'
import { type BlockService, defaultConnection, silentLogger } from '#core'
import { serveHttpNode } from '#devnet'
import { type NodeLedger, SimulatedSorobanNode, scv } from '#devnet/soroban'
import soroban from '../index.ts'

export const signal = new AbortController().signal

export function parseContract(contract: object, files: Record<string, Uint8Array | string> = {}) {
  const bytes = (path: string) => Buffer.from(files[path]!)
  return soroban.schemas({ bytes, text: (path) => bytes(path).toString() }).contract.parse(contract)
}

function configOf(urls: string[], contracts: object[], { transactions = false, tuning = {}, ...connection }: any) {
  return {
    name: 'stellar',
    chain: 'soroban',
    contracts: contracts.map((contract) => parseContract(contract)),
    transactions,
    options: {},
    tuning,
    startBlock: null,
    confirmations: null,
    connection: { ...defaultConnection(soroban, urls), ...connection },
  }
}

const contextOf = (log = silentLogger) => ({ log, observer: { onRequest() {} }, countSkipped() {} })

export function openSource(urls: string[], contracts: object[], { log, ...settings }: any = {}) {
  return soroban.create(configOf(urls, contracts, settings), contextOf(log))
}

/** A data lake by itself, without the supervision that would go on from the node. */
export async function openLake(url: string, urls: string[], contracts: object[], { log, ...settings }: any = {}) {
  const [config, context] = [configOf(urls, contracts, settings), contextOf(log)]
  const node = soroban.create(config, context)
  const connection = { ...config.connection, urls: [url] }
  const lake = (await soroban.history!.lake!.open({ config, connection, context, node })) as BlockService
  return { ...node, fetchRange: lake.fetchRange.bind(lake), coverage: (final: number) => lake.coverage(final, signal) }
}

export async function startNode(options?: ConstructorParameters<typeof SimulatedSorobanNode>[0]) {
  const node = new SimulatedSorobanNode(options)
  onTestFinished(() => node.close())
  const { urls } = (await node.addEndpoint()).keys
  return { node, urls }
}

/** An endpoint of the node whose replies pass through `change`. */
export async function alteredEndpoint(node: SimulatedSorobanNode, change: (reply: any, request: any) => void) {
  const server = await serveHttpNode((_request, body) => {
    const reply = JSON.parse(node.answer({ behaviour: {}, settings: {} }, body).body.toString())
    change(reply, JSON.parse(body.toString()))
    return { body: JSON.stringify(reply) }
  })
  onTestFinished(() => server.close())
  return server.url
}

/** Fetches a range, checks that the batches cover it, and decodes them as the archive would give them back. */
export async function index(source: ReturnType<typeof openSource>, from: number, to: number, only?: string[]) {
  const batches = []
  let next = from
  for await (const batch of source.fetchRange({ from, to, only }, signal)) {
    if (batch.from !== next || batch.to < next)
      throw new Error(`batch ${batch.from}-${batch.to} does not start at ${next}`)
    next = batch.to + 1
    batches.push(JSON.parse(JSON.stringify(batch)))
  }
  if (next !== to + 1) throw new Error(`the batches end at ${next - 1}, not ${to}`)
  const blocks = batches.flatMap((batch) => source.decode(batch))
  const events = blocks.flatMap((block) => block.events)
  const transfers = blocks.flatMap((block) => block.transfers ?? [])
  return { batches, blocks, events, transfers, ids: events.map((event) => event.meta!.id) }
}

/** The rows that a config makes of one transaction's events. */
export async function rowsOf(contracts: object[], events: any[]) {
  const { node, urls } = await startNode()
  const { sequence } = node.closeLedger([{ events }])
  return index(openSource(urls, contracts), sequence, sequence)
}

/** The events of a ledger as the simulated node lists them, in the form that the archive stores. */
export function listedEvents({ events }: NodeLedger, contracts: ReadonlySet<string> | null = null) {
  return events
    .filter(({ type, contractId }) => type !== 'diagnostic' && (!contracts || contracts.has(contractId)))
    .map(({ id, transactionIndex, operationIndex, txHash, contractId, type, value, topic = [] }) => {
      const [step, counter] = [transactionIndex * 4096 + operationIndex, Number(id.split('-')[1])]
      return [step, counter, txHash, contractId, type, value, ...topic]
    })
}

/** A contract's event whose topics after the name are addresses. */
export function tokenEvent(contract: string, name: string, parties: string[], value: string) {
  return { contract, topics: [scv.symbol(name), ...parties.map(scv.address)], value }
}
