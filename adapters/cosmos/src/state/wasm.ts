import {
  QueryContractInfoRequest,
  QueryContractInfoResponse,
  QuerySmartContractStateRequest,
  QuerySmartContractStateResponse,
} from 'cosmjs-types/cosmwasm/wasm/v1/query'
import { firstBlockWhere, isObject, type JsonObject, parseExact } from '#core'
import type { CometRpc } from '../node/rpc.ts'
import { ask, type Reply, Unanswered, unlessPruned } from './queries.ts'

const SMART_QUERY = '/cosmwasm.wasm.v1.Query/SmartContractState'
/** Terra's module, before Terra Classic took up wasmd. Its messages have the same fields. */
const TERRA_QUERY = '/terra.wasm.v1beta1.Query/ContractStore'

export interface ContractInfo {
  label: string
  creator: string
  /** Null where the node hides it, as older releases of wasmd do. */
  created: number | null
}

/** The questions about one contract. */
export class WasmContract {
  readonly address: string
  private readonly rpc: CometRpc
  private readonly signal: AbortSignal

  constructor(rpc: CometRpc, address: string, signal: AbortSignal) {
    this.rpc = rpc
    this.address = address
    this.signal = signal
  }

  /** A smart query. Both the message and the answer are JSON text. */
  async query(message: string, height: number | null): Promise<Reply<string>> {
    const fields = { address: this.address, queryData: Buffer.from(message) }
    const request = QuerySmartContractStateRequest.encode(fields).finish()
    const read = (bytes: Uint8Array): string =>
      Buffer.from(QuerySmartContractStateResponse.decode(bytes).data).toString()
    const reply = await ask(this.rpc, { path: SMART_QUERY, request, read }, height, this.signal)
    if (!('reason' in reply) || reply.reason !== 'no_such_query') return reply
    return ask(this.rpc, { path: TERRA_QUERY, request, read }, height, this.signal)
  }

  /** A query of a standard, whose answer is an object. One that uses up the nodes' gas counts as refused. */
  async standardQuery(message: JsonObject, height: number | null): Promise<Reply<JsonObject>> {
    try {
      const reply = await this.query(JSON.stringify(message), height)
      if ('reason' in reply) return reply
      const value = parseExact(reply.value)
      return { height: reply.height, value: isObject(value) ? value : {} }
    } catch (error) {
      if (error instanceof Unanswered) return { height: height ?? 0, reason: 'contract', log: '' }
      throw error
    }
  }

  /** The answer to a standard's query that takes no arguments; empty when it is refused. */
  async read(name: string, height: number | null = null): Promise<JsonObject> {
    const reply = await this.standardQuery({ [name]: {} }, height)
    return 'value' in reply ? reply.value : {}
  }

  /** A contract that refuses a query is there too. */
  async exists(height: number | null): Promise<boolean> {
    const reply = await this.standardQuery({ token_info: {} }, height)
    return 'value' in reply || reply.reason === 'contract'
  }

  /** Null when there is no such contract, or the chain has Terra's module. */
  async info(): Promise<ContractInfo | null> {
    const request = QueryContractInfoRequest.encode({ address: this.address }).finish()
    const read = (bytes: Uint8Array): ContractInfo => {
      const { label, creator, created } = QueryContractInfoResponse.decode(bytes).contractInfo
      return { label, creator, created: Number(created?.blockHeight) || null }
    }
    const reply = await ask(
      this.rpc,
      { path: '/cosmwasm.wasm.v1.Query/ContractInfo', request, read },
      null,
      this.signal,
    )
    return 'value' in reply ? reply.value : null
  }

  /** The block that created it. Where the chain does not say, that takes an archive node; null without one. */
  async creationBlock(): Promise<number | null> {
    const created = (await this.info())?.created
    if (created) return created
    if (!(await this.exists(null))) return null
    const { earliest, latest } = await this.rpc.status(this.signal)
    const first = await unlessPruned(firstBlockWhere(earliest, latest, (height) => this.exists(height)))
    // One that is there in the node's oldest block may be older still.
    return first === earliest && earliest > 1 ? null : first
  }
}
