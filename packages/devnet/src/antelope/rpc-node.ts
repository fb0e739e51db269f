import { createHash } from 'node:crypto'
import { Name, UInt64 } from '@wharfkit/antelope'
import type { NodeHandler, NodeReply } from '../http-node.ts'
import type { SimulatedChain } from './chain.ts'
import { ChainState } from './chain-state.ts'

export interface RpcQuirks {
  /** Replies run out of time after this many items, and the next page starts with the last of them again. */
  itemsInTime?: number
}

interface Params {
  account_name?: string
  code?: string
  table?: string
  scope?: string
  lower_bound?: string
  upper_bound?: string
  limit?: number
  show_payer?: boolean
}

const MOST_ITEMS = 1000

const nameValue = (name: string): bigint => BigInt(String(Name.from(name).value))
const nameText = (value: bigint): string => String(Name.from(UInt64.from(String(value))))
const ascending = (a: bigint, b: bigint): number => Number(a > b) - Number(a < b)
const timeText = (slot: number): string => new Date(946_684_800_000 + 500 * slot).toISOString().slice(0, -1)

/** As nodeos reads a scope or a bound: a number if it can be one, even where a name was meant. */
function parseKey(text: string | undefined, otherwise: bigint): bigint {
  if (!text) return otherwise
  return /^\d+$/.test(text) ? BigInt(text) : nameValue(text)
}

function failure(status: number, code: number, name: string, message: string): NodeReply {
  const error = { code, name, what: message, details: [{ message }] }
  return { status, body: JSON.stringify({ code: status, message: 'Internal Service Error', error }) }
}

const json = (value: unknown): NodeReply => ({ body: JSON.stringify(value) })

/** The part of the chain API that indexing uses. Rows are served as hex only. */
export function rpcHandler(chain: SimulatedChain, quirks: RpcQuirks): NodeHandler {
  const state = new ChainState(chain)
  const unknownAccount = (): NodeReply => failure(400, 3060002, 'account_query_exception', 'unable to retrieve account')

  /** One page of sorted items, and the item that the next starts with. */
  const pageOf = <Item>(items: Item[], limit = 10): [Item[], Item | undefined] => {
    const size = Math.min(limit, MOST_ITEMS)
    const inTime = quirks.itemsInTime ?? size
    if (inTime < Math.min(size, items.length)) return [items.slice(0, inTime), items[inTime - 1]]
    return [items.slice(0, size), items[size]]
  }

  const methods: Record<string, (params: Params) => NodeReply> = {
    get_info: () =>
      json({
        server_version: '00000000',
        chain_id: chain.chainId,
        head_block_num: chain.head,
        head_block_id: chain.idAt(chain.head),
        head_block_time: timeText(Buffer.from(chain.at(chain.head)?.block ?? new Uint8Array(4)).readUInt32LE()),
        head_block_producer: 'producer',
        last_irreversible_block_num: chain.final,
        last_irreversible_block_id: chain.idAt(chain.final),
        virtual_block_cpu_limit: 200_000,
        virtual_block_net_limit: 1_048_576,
        block_cpu_limit: 200_000,
        block_net_limit: 1_048_576,
      }),

    get_account: ({ account_name = '' }) => {
      const account = state.catchUp().accounts.get(account_name)
      return account ? json({ account_name, created: timeText(account.createdSlot) }) : unknownAccount()
    },

    get_raw_abi: ({ account_name = '' }) => {
      const abi = state.catchUp().accounts.get(account_name)?.abi
      if (!abi) return unknownAccount()
      const abi_hash = createHash('sha256').update(abi).digest('hex')
      return json({ account_name, code_hash: '0'.repeat(64), abi_hash, abi: abi.toString('base64') })
    },

    get_table_by_scope: ({ code, table, lower_bound, limit }) => {
      const from = parseKey(lower_bound, 0n)
      const walked = [...state.catchUp().tables.values()]
        .filter((stored) => stored.code === code && stored.scope >= from)
        .sort((a, b) => ascending(a.scope, b.scope) || ascending(nameValue(a.table), nameValue(b.table)))
      // The limit counts the tables walked, not those that match.
      const [page, next] = pageOf(walked, limit)
      const rows = page
        .filter((stored) => !table || stored.table === table)
        .map(({ scope, table, rows }) => ({ code, scope: nameText(scope), table, payer: code, count: rows.size }))
      return json({ rows, more: next ? nameText(next.scope) : '' })
    },

    get_table_rows: ({ code = '', table = '', scope, lower_bound, upper_bound, limit, show_payer }) => {
      const abi = state.catchUp().accounts.get(code)?.abi
      if (!abi) return unknownAccount()
      if (!abi.includes(Buffer.from(Name.from(table).value.byteArray))) {
        return failure(500, 3060003, 'contract_table_query_exception', `Table ${table} is not specified in the ABI`)
      }
      const [from, to] = [parseKey(lower_bound, 0n), parseKey(upper_bound, 2n ** 64n)]
      const matching = [...(state.tables.get(`${code}/${parseKey(scope, 0n)}/${table}`)?.rows ?? [])]
        .filter(([key]) => from <= key && key <= to)
        .sort(([a], [b]) => ascending(a, b))
      const [page, next] = pageOf(matching, limit)
      const rows = page.map(([, { payer, value }]) =>
        show_payer ? { data: value.toString('hex'), payer } : value.toString('hex'),
      )
      return json({ rows, more: next !== undefined, next_key: next ? String(next[0]) : '' })
    },
  }

  return (request, body) => {
    const method = new Map(Object.entries(methods)).get(request.url?.replace('/v1/chain/', '') ?? '')
    return method ? method(JSON.parse(body.toString() || '{}')) : failure(404, 0, 'exception', 'Unknown Endpoint')
  }
}
