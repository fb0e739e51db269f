import { buildSchema, graphql } from 'graphql'
import { serveHttpNode } from '../http-node.ts'
import type { EndpointBehaviour } from '../simulated-network.ts'
import { CcdScanIndex } from './ccdscan-index.ts'
import type { SimulatedChain } from './chain.ts'

/** The part of the service's schema that tells in which blocks something happened. */
const SCHEMA = `
  scalar UnsignedLong
  type Block { blockHash: String!, blockHeight: Int! }
  type BlockConnection { nodes: [Block!]! }
  type ContractEvent { blockHeight: Int! }
  type ContractEventsCollectionSegment { items: [ContractEvent!]!, totalCount: Int! }
  type Contract { blockHeight: Int!, contractEvents(skip: Int, take: Int): ContractEventsCollectionSegment! }
  type PltToken { tokenId: String! }
  type PltEvent { id: Int!, block: Block! }
  type PltEventConnection { nodes: [PltEvent!]! }
  type Query {
    block(id: ID!): Block!
    blocks(first: Int): BlockConnection!
    contract(contractAddressIndex: UnsignedLong!, contractAddressSubIndex: UnsignedLong!): Contract!
    pltToken(id: ID!): PltToken!
    pltEventsByTokenId(id: ID!, first: Int, after: String, last: Int, before: String): PltEventConnection!
  }`

const PATH = '/api/graphql'

/** Each may be changed at any time. */
export interface CcdScanSettings {
  /** The operator's limit on a page. */
  pageLimit: number
  /** Whether the index has lost the events of this block. */
  loses: (height: number) => boolean
  /** Runs before each answer, which may grow the chain meanwhile. What it throws is the service's error. */
  beforeAnswer: (query: string) => void
}

export interface SimulatedCcdScan {
  /** The keys of `[sources.NAME.history]`. */
  keys: { service: 'ccdscan'; url: string }
  settings: CcdScanSettings
  /** With `lag`, the index is that many blocks behind the chain. */
  behaviour: EndpointBehaviour
  /** Every query so far. */
  requests: string[]
  close(): Promise<void>
}

interface Paging {
  first?: number
  after?: string
  last?: number
  before?: string
}

function found<Value>(thing: Value | undefined | false): Value {
  if (!thing) throw new Error('Could not find resource')
  return thing
}

/** The query type, as an index that has come as far as block `newest` answers it. */
function resolvers(chain: SimulatedChain, index: CcdScanIndex, newest: number, settings: CcdScanSettings): object {
  const { pageLimit, loses } = settings
  const isIndexed = (height: number): boolean => height <= newest && !loses(height)
  const block = (height: number): object => ({
    blockHeight: height,
    blockHash: () => found(height <= newest && chain.at(height)).hash.toString('hex'),
  })
  return {
    block: ({ id }: { id: string }) => found(Number(id) <= newest && block(Number(id))),
    blocks: () => ({ nodes: [block(newest)] }),

    contract: (address: { contractAddressIndex: number; contractAddressSubIndex: number }) => {
      const contract = found(address.contractAddressSubIndex === 0 && index.contracts.get(address.contractAddressIndex))
      found(isIndexed(contract.created))
      const events = contract.events.filter(isIndexed).reverse()
      // As in the service, the creation takes the page's last place even where that leaves out an event.
      const contractEvents = ({ skip = 0, take = pageLimit }): object => {
        const creation = skip <= events.length && skip + take >= events.length ? [contract.created] : []
        const heights = [...events.slice(skip, skip + Math.min(take, pageLimit - creation.length)), ...creation]
        return { totalCount: events.length + 1, items: heights.map((blockHeight) => ({ blockHeight })) }
      }
      return { blockHeight: contract.created, contractEvents }
    },

    pltToken: ({ id }: { id: string }) => {
      const token = found(chain.tokens.get(id.toUpperCase()))
      return found(token.id === id && isIndexed(token.height) && { tokenId: id })
    },

    pltEventsByTokenId: ({ id: token, first, after, last, before }: Paging & { id: string }) => {
      const [above, below] = [Number(before ?? -1), Number(after ?? Number.POSITIVE_INFINITY)]
      const events = index.tokenEvents.flatMap((event, id) =>
        event.token === token && isIndexed(event.height) && above < id && id < below ? [{ id, ...event }] : [],
      )
      // Unlike its other lists, this one comes oldest first when it is asked for by `last`.
      if (last === undefined) events.reverse()
      const page = events.slice(0, Math.min(first ?? last ?? pageLimit, pageLimit))
      return { nodes: page.map(({ id, height }) => ({ id, block: block(height) })) }
    },
  }
}

/** A simulated CCDScan, the backend of Concordium's explorer, that indexes a simulated chain. */
export async function serveCcdScan(
  chain: SimulatedChain,
  given: Partial<CcdScanSettings> = {},
): Promise<SimulatedCcdScan> {
  const schema = buildSchema(SCHEMA)
  const index = new CcdScanIndex(chain)
  const settings: CcdScanSettings = { pageLimit: 100, loses: () => false, beforeAnswer: () => {}, ...given }
  const answer = async (source: string): Promise<object> => {
    service.requests.push(source)
    try {
      settings.beforeAnswer(source)
    } catch (error) {
      return { data: null, errors: [{ message: (error as Error).message }] }
    }
    index.catchUp()
    const newest = Math.max(0, chain.head - (service.behaviour.lag ?? 0))
    return graphql({ schema, source, rootValue: resolvers(chain, index, newest, settings) })
  }
  const { url, close } = await serveHttpNode(
    async (request, body) => {
      if (request.url !== PATH) return { status: 404, body: '' }
      return { body: JSON.stringify(await answer(JSON.parse(body.toString()).query)) }
    },
    () => service.behaviour,
  )
  const keys = { service: 'ccdscan', url: url + PATH } as const
  const service: SimulatedCcdScan = { keys, settings, behaviour: {}, requests: [], close }
  return service
}
