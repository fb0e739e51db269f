import { type NodeReply, serveHttpNode } from '../http-node.ts'
import type { EndpointBehaviour } from '../simulated-network.ts'
import type { SimulatedSorobanNode } from './node.ts'
import { zstdFrame } from './zstd-frame.ts'

const ROOT = '/v1.1/stellar/ledgers'

/** What differs between real lakes. Each may be changed at any time. */
export interface LakeSettings {
  ledgersPerBatch: number
  batchesPerPartition: number
  /** Older lakes have `zstd`. */
  suffix: (firstLedger: number) => 'zst' | 'zstd'
  /** Keys that replace the manifest's own; null for a lake without one. */
  manifest: object | null
  /** The ledgers that the exporter was told to write. It writes only whole batches, apart from the first. */
  from: number
  to: number
  /** S3 gives 403 where the bucket may not be listed. */
  missingStatus: 403 | 404
  /** Makes the file of these ledgers; null leaves a hole. `contents` gives their `LedgerCloseMetaBatch`. */
  file: (first: number, last: number, contents: () => Buffer) => Buffer | null
}

export interface SimulatedLake {
  /** The keys of `[sources.NAME.history]`. */
  keys: { service: 'lake'; url: string }
  settings: LakeSettings
  behaviour: EndpointBehaviour
  /** Every key asked for so far. */
  requests: string[]
  close(): Promise<void>
}

/** A `LedgerCloseMetaBatch` that says it holds the ledgers from `first` on. */
export function ledgerBatch(first: number, metas: Buffer[]): Buffer {
  const head = Buffer.from(Uint32Array.of(first, first + metas.length - 1, metas.length).buffer).swap32()
  return Buffer.concat([head, ...metas])
}

/** As the SEP words it. It shares no code with the adapter. */
function keyOf(start: number, { ledgersPerBatch, batchesPerPartition, suffix }: LakeSettings): string {
  const hex = (ledger: number): string => (2 ** 32 - 1 - ledger).toString(16).toUpperCase()
  const partitionSize = ledgersPerBatch * batchesPerPartition
  const partition = Math.floor(start / partitionSize) * partitionSize
  const folder = batchesPerPartition > 1 ? `${hex(partition)}--${partition}-${partition + partitionSize - 1}/` : ''
  const end = ledgersPerBatch > 1 ? `-${start + ledgersPerBatch - 1}` : ''
  return `${folder}${hex(start)}--${start}${end}.xdr.${suffix(start)}`
}

/** A simulated data lake (SEP-54) of a node's ledgers, behind a bucket's plain HTTP. It has those that the node forgot. */
export async function serveLake(
  node: Pick<SimulatedSorobanNode, 'passphrase' | 'head' | 'first' | 'ledger'>,
  given: Partial<LakeSettings> = {},
): Promise<SimulatedLake> {
  const settings: LakeSettings = {
    ledgersPerBatch: 1,
    batchesPerPartition: 64_000,
    suffix: () => 'zst',
    manifest: {},
    from: 0,
    to: Number.POSITIVE_INFINITY,
    missingStatus: 404,
    file: (_first, _last, contents) => zstdFrame(contents()),
    ...given,
  }

  const stored = (key: string): Buffer | string | null => {
    const { ledgersPerBatch, batchesPerPartition, manifest } = settings
    if (key === '.config.json') {
      const own = { networkPassphrase: node.passphrase, version: '1.0', compression: 'zstd' }
      return manifest && JSON.stringify({ ...own, ledgersPerBatch, batchesPerPartition, ...manifest })
    }
    const start = Number(/--(\d+)[^/]*$/.exec(key)?.[1])
    if (start % ledgersPerBatch !== 0 || key !== keyOf(start, settings)) return null
    const [first, last] = [Math.max(start, node.first.sequence), start + ledgersPerBatch - 1]
    if (last < Math.max(first, settings.from) || last > Math.min(node.head, settings.to)) return null
    const metas = (): Buffer[] => Array.from({ length: last - first + 1 }, (_, at) => node.ledger(first + at).meta())
    return settings.file(first, last, () => ledgerBatch(first, metas()))
  }

  const answer = (path: string): NodeReply => {
    const key = path.slice(ROOT.length + 1)
    lake.requests.push(key)
    const body = path.startsWith(`${ROOT}/`) ? stored(key) : null
    if (body !== null) return { headers: { 'content-type': 'application/octet-stream' }, body }
    const code = settings.missingStatus === 404 ? 'NoSuchKey' : 'AccessDenied'
    const headers = { 'content-type': 'application/xml' }
    return { status: settings.missingStatus, headers, body: `<Error><Code>${code}</Code></Error>` }
  }

  const { url, close } = await serveHttpNode(
    (request) => answer(request.url?.split('?')[0] ?? ''),
    () => lake.behaviour,
  )
  const lake: SimulatedLake = {
    keys: { service: 'lake', url: url + ROOT },
    settings,
    behaviour: {},
    requests: [],
    close,
  }
  return lake
}
