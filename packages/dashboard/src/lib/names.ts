import type { ChainEvent, Contract, Token, Transfer } from '#client'
import { api } from './api.ts'
import type { TokenKey } from './links.ts'
import { lookUp } from './look-up.ts'

const limit = 1_000

const useTokenRows = lookUp<Token>(
  (token) => api.tokens({ token, limit }),
  ({ token }) => token,
)
const useContractRows = lookUp<Contract>(
  (contract) => api.contracts({ contract, limit }),
  ({ address }) => address,
)

/** Finds the row of `tokens` for any of these, which for an item is its collection's. Undefined while loading. */
export function useTokens(keys: TokenKey[]): (key: TokenKey) => Token | null | undefined {
  const rowsOf = useTokenRows(keys.map(({ token }) => token))
  return ({ source, token, token_id: id }) => {
    const rows = rowsOf(token)
    return rows && (rows.find((row) => row.source === source && (row.token_id ?? id) === id) ?? null)
  }
}

/** The config's entry for this very address. Undefined while loading. */
export function useContract(source: string, address: string): Contract | null | undefined {
  const rows = useContractRows([address])(address)?.filter((row) => row.source === source)
  return rows && (rows.find(({ name }) => name !== null) ?? rows[0] ?? null)
}

type Coin = Pick<Token, 'source' | 'symbol' | 'decimals'>

const useCoinRows = lookUp<Coin>(
  async function* (source) {
    yield* (await api.request<{ data: Coin[] }>('GET', '/v1/coins', { query: { source } })).data
  },
  ({ source }) => source,
)

/** The chain's own coin, if that is what the key means. It pays fees even where it has no row in `tokens`. */
export function useCoin({ source, token, token_id: id }: TokenKey): Coin | undefined {
  const isCoin = token === 'native' && id === null
  const rows = useCoinRows(isCoin ? [source] : [])(source)
  return isCoin ? rows?.[0] : undefined
}

type Moved = Omit<Transfer, 'id' | 'final' | 'block_number'> & { block_number: number | string }

/** With the hash, since after a reorg another event has the same place. */
const placeOf = (row: ChainEvent | Moved): string =>
  `${row.source} ${row.block_number} ${row.event_index} ${row.tx_hash}`

const useMovedRows = lookUp<Moved>((places) => {
  const part = (at: number): string[] => [...new Set(places.map((place) => place.split(' ')[at] as string))]
  return api.rows<Moved>('transfers', {
    where: { source: part(0), block_number: part(1), event_index: part(2) },
    limit,
  })
}, placeOf)

/** Finds the transfers that one of these events made. Its arguments alone do not say which number is an amount of what. */
export function useTransfersOf(events: ChainEvent[]): (event: ChainEvent) => Moved[] {
  const rowsOf = useMovedRows(events.map(placeOf))
  return (event) => rowsOf(placeOf(event)) ?? []
}
