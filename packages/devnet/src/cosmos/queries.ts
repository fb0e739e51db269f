import { BinaryWriter } from 'cosmjs-types/binary'
import * as bank from 'cosmjs-types/cosmos/bank/v1beta1/query'
import * as wasm from 'cosmjs-types/cosmwasm/wasm/v1/query'
import * as ibc from 'cosmjs-types/ibc/applications/transfer/v1/query'
import { describeError, type JsonObject } from '#core'
import { account } from './accounts.ts'
import type { Contract, CosmosChain } from './chain.ts'

/** The application's refusal, which a node reports inside a result. */
class Refusal extends Error {
  readonly code: number

  constructor(code: number, log: string) {
    super(log)
    this.code = code
  }
}

const UNKNOWN_REQUEST = 6
const INVALID_REQUEST = 18
const KEY_NOT_FOUND = 22
const INVALID_HEIGHT = 26

/** What the state holds at the height that was asked about. */
interface State {
  chain: CosmosChain
  height: number
  /** False for the empty store that stands in for a pruned one. */
  hasState: boolean
  balances(): Map<string, Map<string, bigint>>
  contract(address: string): Contract
}

type Route = (state: State, request: Uint8Array) => BinaryWriter

const smartQuery: Route = ({ contract, height }, request) => {
  const { address, queryData } = wasm.QuerySmartContractStateRequest.decode(request)
  const { queries } = contract(address)
  try {
    const message = JSON.parse(Buffer.from(queryData).toString())
    const [name, args] = typeof message === 'string' ? [message, {}] : (Object.entries(message)[0] ?? ['', {}])
    const query = queries[name]
    if (query === undefined) throw new Error(`Error parsing into type QueryMsg: unknown variant \`${name}\``)
    const answer = typeof query === 'function' ? query(args as JsonObject, height) : query
    const data = answer instanceof Uint8Array ? answer : Buffer.from(JSON.stringify(answer))
    return wasm.QuerySmartContractStateResponse.encode({ data })
  } catch (error) {
    throw new Refusal(UNKNOWN_REQUEST, `${describeError(error)}: query wasm contract failed: unknown request`)
  }
}

const BANK_ROUTES: Record<string, Route> = {
  '/cosmos.bank.v1beta1.Query/Balance': ({ balances }, request) => {
    const { address, denom } = bank.QueryBalanceRequest.decode(request)
    return bank.QueryBalanceResponse.encode({
      balance: { denom, amount: String(balances().get(address)?.get(denom) ?? 0n) },
    })
  },
  '/cosmos.bank.v1beta1.Query/SupplyOf': ({ balances }, request) => {
    const { denom } = bank.QuerySupplyOfRequest.decode(request)
    const supply = [...balances().values()].reduce((sum, coins) => sum + (coins.get(denom) ?? 0n), 0n)
    return bank.QuerySupplyOfResponse.encode({ amount: { denom, amount: String(supply) } })
  },
  '/cosmos.bank.v1beta1.Query/DenomMetadata': ({ chain }, request) => {
    const { denom } = bank.QueryDenomMetadataRequest.decode(request)
    const metadata = chain.denoms.get(denom)
    if (!metadata) throw notFound(`client metadata for denom ${denom}`)
    return bank.QueryDenomMetadataResponse.encode(
      bank.QueryDenomMetadataResponse.fromPartial({ metadata: { base: denom, ...metadata } }),
    )
  },
  '/cosmos.bank.v1beta1.Query/TotalSupply': ({ hasState }) =>
    bank.QueryTotalSupplyResponse.encode({ supply: hasState ? [{ denom: 'stake', amount: '1000000' }] : [] }),
  // Chains on SDK 0.50 stand for those with ibc-go 10, which replaced the one query with the other.
  '/ibc.applications.transfer.v1.Query/DenomTrace': ({ chain }, request) => {
    if (chain.app.sdk === '0.50') throw unknownPath()
    const { path, baseDenom } = traceOf(chain, request)
    const fields = new BinaryWriter().uint32(10).string(path).uint32(18).string(baseDenom)
    return new BinaryWriter().uint32(10).bytes(fields.finish())
  },
  '/ibc.applications.transfer.v1.Query/Denom': ({ chain }, request) => {
    if (chain.app.sdk !== '0.50') throw unknownPath()
    const { path, baseDenom } = traceOf(chain, request)
    const trace = [...path.matchAll(/([^/]+)\/([^/]+)/g)].map(([, portId = '', channelId = '']) => ({
      portId,
      channelId,
    }))
    return ibc.QueryDenomResponse.encode({ denom: { base: baseDenom, trace } })
  },
}

function traceOf(chain: CosmosChain, request: Uint8Array): { path: string; baseDenom: string } {
  const { hash } = ibc.QueryDenomRequest.decode(request)
  const trace = chain.traces.get(`ibc/${hash}`)
  if (!trace) throw notFound(`${hash}: denomination trace not found`)
  return trace
}

const WASM_ROUTES: Record<CosmosChain['app']['wasm'], Record<string, Route>> = {
  wasmd: {
    '/cosmwasm.wasm.v1.Query/SmartContractState': smartQuery,
    '/cosmwasm.wasm.v1.Query/ContractInfo': ({ contract }, request) => {
      const { address } = wasm.QueryContractInfoRequest.decode(request)
      const { label, createdAt, creator = account('creator') } = contract(address)
      const contractInfo = { codeId: 1n, label, creator, created: { blockHeight: BigInt(createdAt) } }
      return wasm.QueryContractInfoResponse.encode(
        wasm.QueryContractInfoResponse.fromPartial({ address, contractInfo }),
      )
    },
    '/cosmwasm.wasm.v1.Query/ContractHistory': (state, request) => {
      const entries = [{ msg: creationOf(state, request).msg }]
      return wasm.QueryContractHistoryResponse.encode(wasm.QueryContractHistoryResponse.fromPartial({ entries }))
    },
  },
  // Terra's own requests have the same fields.
  'columbus-5': {
    '/terra.wasm.v1beta1.Query/ContractStore': smartQuery,
    '/terra.wasm.v1beta1.Query/ContractInfo': (state, request) => {
      const { creator, msg } = creationOf(state, request)
      return new BinaryWriter()
        .uint32(10)
        .bytes(new BinaryWriter().uint32(18).string(creator).uint32(42).bytes(msg).finish())
    },
  },
}

function creationOf({ contract }: State, request: Uint8Array): { creator: string; msg: Buffer } {
  const { creator = account('creator'), createdWith } = contract(wasm.QueryContractInfoRequest.decode(request).address)
  return { creator, msg: Buffer.from(createdWith === undefined ? '' : JSON.stringify(createdWith)) }
}

function unknownPath(): Refusal {
  return new Refusal(UNKNOWN_REQUEST, 'unknown query path: unknown request')
}

function notFound(what: string): Refusal {
  return new Refusal(KEY_NOT_FOUND, `rpc error: code = NotFound desc = ${what}: key not found`)
}

function stateAt(chain: CosmosChain, height: number, head: number, stateFrom: number): State {
  if (height > head) {
    const log = 'cannot query with height in the future; please provide a valid height: invalid height'
    throw new Refusal(INVALID_HEIGHT, log)
  }
  const pruned = height < stateFrom
  // Older releases answer from an empty store, where newer ones say that the state is gone.
  if (pruned && (chain.app.sdk === '0.47' || chain.app.sdk === '0.50')) {
    const log = `failed to load state at height ${height}; version does not exist (latest height: ${head}): invalid request`
    throw new Refusal(INVALID_REQUEST, log)
  }
  return {
    chain,
    height,
    hasState: !pruned,
    balances: () => (pruned ? new Map() : chain.balances(height)),
    contract(address) {
      const contract = chain.contracts.get(address)
      if (pruned || !contract || contract.createdAt > height) throw notFound(`address ${address}: no such contract`)
      return contract
    },
  }
}

export interface QueryParams {
  path?: string
  data?: string
  height?: string
}

/** The result of `abci_query`. A height of 0 asks about the newest block. */
export function answerQuery(chain: CosmosChain, params: QueryParams, head: number, stateFrom: number): JsonObject {
  const { path = '', data = '' } = params
  const height = Number(params.height ?? 0) || head
  const response = { code: 0, log: '', info: '', index: '0', key: null, value: null, proofOps: null, codespace: '' }
  try {
    const route = BANK_ROUTES[path] ?? WASM_ROUTES[chain.app.wasm][path]
    if (!route) throw unknownPath()
    const value = route(stateAt(chain, height, head, stateFrom), Buffer.from(data, 'hex')).finish()
    return { response: { ...response, value: Buffer.from(value).toString('base64') || null, height: String(height) } }
  } catch (error) {
    if (!(error instanceof Refusal)) throw error
    return { response: { ...response, code: error.code, log: error.message, codespace: 'sdk', height: String(height) } }
  }
}
