import { readFileSync } from 'node:fs'
import { onTestFinished } from 'vitest'
import {
  type BlockRange,
  type Connection,
  createSource,
  type DecodedBlock,
  defaultConnection,
  silentLogger,
} from '#core'
import { type NodeOptions, type SimulatedChain, serveChain } from '#devnet/concordium'
import adapter from '../index.ts'

export const signal = new AbortController().signal

export interface Settings {
  contracts?: object[]
  transactions?: boolean | string[]
  connection?: Partial<Connection>
  tuning?: object
  /** The URL of the history service. */
  ccdscan?: string
  /** Contents by path; other paths are read from disk. */
  files?: Record<string, Uint8Array | string>
}

export function schemasWith(files: Settings['files'] = {}) {
  const bytes = (path: string) => Buffer.from(files[path] ?? readFileSync(path))
  return adapter.schemas({ bytes, text: (path) => bytes(path).toString() })
}

export function openSource(urls: string[], settings: Settings = {}) {
  const schemas = schemasWith(settings.files)
  const skipped: string[] = []
  const warnings: string[] = []
  const log = {
    ...silentLogger,
    warn: ({ error, reason }: any, message: string) =>
      warnings.push([message, error ?? reason].filter(Boolean).join(': ')),
    child: () => log,
  }
  const source = createSource(
    {
      adapter,
      name: 'ccd',
      definition: {
        chain: 'concordium',
        contracts: (settings.contracts ?? [{ address: '*' }]).map((entry) => schemas.contract.parse(entry) as any),
        transactions: settings.transactions ?? false,
        options: {},
      },
      tuning: schemas.tuning.parse(settings.tuning ?? {}),
      confirmations: null,
      connection: { ...defaultConnection(adapter, urls), ...settings.connection },
      history: settings.ccdscan
        ? { service: 'ccdscan', connection: defaultConnection(adapter, [settings.ccdscan]) }
        : undefined,
    },
    { log, observer: { onRequest: () => {} }, countSkipped: (what) => skipped.push(what) },
  )
  onTestFinished(() => source.close?.())

  /** As the archive would give them back. */
  const batches = async (range: Partial<BlockRange> = {}) => {
    const to = range.to ?? (await source.cursor(signal)).final
    const found = []
    for await (const batch of source.fetchRange({ from: 0, ...range, to }, signal)) found.push(batch)
    return JSON.parse(JSON.stringify(found)) as typeof found
  }
  const blocks = async (range?: Partial<BlockRange>): Promise<DecodedBlock[]> =>
    (await batches(range)).flatMap((batch) => source.decode(batch))
  const events = async (range?: Partial<BlockRange>) => (await blocks(range)).flatMap((block) => block.events)
  const transfers = async () => (await blocks()).flatMap((block) => block.transfers ?? [])
  return { source, skipped, warnings, batches, blocks, events, transfers }
}

export async function serve(chain: SimulatedChain, options?: NodeOptions) {
  const node = await serveChain(chain, options)
  onTestFinished(node.close)
  return node
}

export async function sourceOn(chain: SimulatedChain, settings?: Settings) {
  return openSource([(await serve(chain)).url], settings)
}
