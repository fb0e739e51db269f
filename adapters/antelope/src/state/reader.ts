import { ConfigError, type ContractReader, type Json, type ReadAnswer } from '#core'
import { type AbiCatalog, readFirst } from '../decode/abi/catalog.ts'
import { AbiCodec } from '../decode/abi/codec.ts'
import { type KeyRange, type RpcClient, type TableId, unlessMissing } from '../node/rpc.ts'
import type { RowsCall } from './contract-call.ts'

const NOW = Number.MAX_SAFE_INTEGER
/** An account's ABI serves the reads of this long, so that each takes one request. */
const ABI_KEPT_MS = 1000

/** Answers handlers' `antelopeRows`, with rows decoded as those of `table_rows` are. */
export class RowReader implements ContractReader {
  readonly family = 'antelope'
  readonly onlyPresent = true
  private abis = new Map<string, AbiCodec | null>()
  private abisSince = 0
  private readonly rpc: RpcClient | null
  private readonly catalog: AbiCatalog
  private readonly sourceName: string

  constructor(rpc: RpcClient | null, catalog: AbiCatalog, sourceName: string) {
    this.rpc = rpc
    this.catalog = catalog
    this.sourceName = sourceName
  }

  async read(requests: { call: object }[], signal: AbortSignal): Promise<ReadAnswer[]> {
    const { rpc } = this
    if (!rpc) {
      throw new ConfigError(
        `A handler of the source "${this.sourceName}" reads a table, which State History cannot do.`,
        {
          remedy: "Add the URL of a node's HTTP API to rpc_urls.",
        },
      )
    }
    return Promise.all(requests.map(({ call }) => this.answer(rpc, call as RowsCall, signal)))
  }

  private async answer(rpc: RpcClient, call: RowsCall, signal: AbortSignal): Promise<ReadAnswer> {
    const { contract: account, table } = call
    const keys = { from: BigInt(call.from), to: BigInt(call.to), limit: call.limit }
    const stored = await unlessMissing(rowsIn(rpc, { account, table, scope: BigInt(call.scope) }, keys, signal))
    if (!stored) return { reverted: `There is no account ${account}, or its ABI has no table ${table}.` }
    if (stored.length === 0) return { value: [] }
    const origin = { account, block: NOW, chainAbi: await this.abiOf(rpc, account, signal) }
    const codecs = this.catalog.candidates(origin, 'tables', table)
    const rows: Json[] = []
    for (const data of stored) {
      const reading = readFirst(codecs, 'tables', table, data) ?? { error: `The ABI has no table ${table}.` }
      if ('error' in reading) return { reverted: reading.error, data: data.toString('hex') }
      rows.push(reading.value)
    }
    return { value: rows }
  }

  private async abiOf(rpc: RpcClient, account: string, signal: AbortSignal): Promise<AbiCodec | null> {
    if (Date.now() - this.abisSince > ABI_KEPT_MS) {
      this.abis = new Map()
      this.abisSince = Date.now()
    }
    const known = this.abis.get(account)
    if (known) return known
    const abi = await rpc.abi(account, signal)
    const codec = abi && new AbiCodec(abi)
    this.abis.set(account, codec)
    return codec
  }
}

/**
 * Of a page that it cut short for time, a node may or may not give the last row again, and rows come without their
 * keys. So the two sides of the cut are each asked for anew.
 */
async function rowsIn(rpc: RpcClient, id: TableId, keys: Required<KeyRange>, signal: AbortSignal): Promise<Buffer[]> {
  const { rows, next } = await rpc.rows(id, keys, signal)
  if (next === null || rows.length >= keys.limit) return rows.map(({ data }) => data)
  const below = await rowsIn(rpc, id, { ...keys, to: next - 1n }, signal)
  if (below.length >= keys.limit) return below
  return [...below, ...(await rowsIn(rpc, id, { ...keys, from: next, limit: keys.limit - below.length }, signal))]
}
