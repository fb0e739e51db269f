import { type ContractReader, isNodeFault, NodeError, type ReadAnswer, type ReadRequest } from '#core'
import { type ContractAddress, hex, parseContract } from '../addresses.ts'
import { FormatError } from '../decode/schema/byte-reader.ts'
import { type EntrypointTypes, embeddedEntrypointTypes } from '../decode/schema/module.ts'
import type { EndpointQueries } from '../node/endpoint-queries.ts'
import type { Nodes } from '../node/nodes.ts'
import { type EncodedCall, rejectionText, type StoredResult, writeParameter } from './call-values.ts'

/** The most that the chain takes. */
const MAX_PARAMETER_BYTES = 65_535

/** Answers handlers' calls by trying them at the end of a block. */
export class CallReader implements ContractReader {
  readonly family = 'concordium'
  private readonly nodes: Nodes
  /** By module, then by `contract.entrypoint`. */
  private readonly modules = new Map<string, Map<string, EntrypointTypes>>()

  constructor(nodes: Nodes) {
    this.nodes = nodes
  }

  read(requests: ReadRequest[], signal: AbortSignal): Promise<ReadAnswer[]> {
    return Promise.all(requests.map((request) => this.ask(request, signal)))
  }

  private async ask({ block, call, acceptPresent }: ReadRequest, signal: AbortSignal): Promise<ReadAnswer> {
    const encoded = call as EncodedCall
    // NOT_FOUND also means an unknown block, so one endpoint is asked for both the block and the contract.
    const atBlock = async (node: EndpointQueries) => this.answer(node, encoded, (await node.header(block.number)).hash)
    const atNewest = async (node: EndpointQueries): Promise<ReadAnswer> => {
      const { final, finalHash } = await node.consensus()
      if (final < block.number) throw node.behind(`does not have block ${block.number} yet`)
      return this.answer(node, encoded, finalHash)
    }
    try {
      return await this.nodes.request('InvokeInstance', signal, atBlock, block.number)
    } catch (cause) {
      if (!isNodeFault(cause, 'history_unavailable')) throw cause
      if (acceptPresent) return this.nodes.request('InvokeInstance', signal, atNewest)
      throw new NodeError(
        'history_unavailable',
        `No node has block ${block.number}, at which a handler reads a contract.`,
        {
          cause,
          block: block.number,
          remedy: 'Add a node with the full history to urls, or give the call acceptPresent: true.',
        },
      )
    }
  }

  private async answer(node: EndpointQueries, call: EncodedCall, blockHash: string): Promise<ReadAnswer> {
    const address = parseContract(call.contract) as ContractAddress
    const instance = await node.instance(address, blockHash)
    if (!instance) return { reverted: 'there is no such contract' }
    if (instance.module === null) return mistake('the contract is of a version that this release does not know')
    const entrypoint = `${instance.name}.${call.method}`
    const types = (await this.typesIn(instance.module, node, blockHash)).get(entrypoint) ?? {}
    let parameter: Buffer
    try {
      const given = call.parameter
      parameter = 'json' in given ? await writeParameter(given.json, types) : Buffer.from(given.bytes, 'hex')
    } catch (error) {
      if (!(error instanceof FormatError)) throw error
      return instance.methods?.includes(entrypoint) ? mistake(error.message) : { reverted: 'invalidReceiveMethod' }
    }
    if (parameter.length > MAX_PARAMETER_BYTES) return mistake(`its parameter has over ${MAX_PARAMETER_BYTES} bytes`)

    const { returned, failure } = await node.invoke(address, entrypoint, parameter, blockHash)
    const bytes = returned && hex(returned)
    if (!failure) return { value: { bytes, ...(types.returns && { returns: types.returns }) } satisfies StoredResult }
    if (failure.code === null) return { reverted: failure.reason }
    const rejection = { code: failure.code, bytes: bytes ?? '' }
    return { reverted: rejectionText(rejection, types.error), data: rejection }
  }

  /** The chain never checks a schema, so a damaged one counts as none. */
  private async typesIn(
    module: string,
    node: EndpointQueries,
    blockHash: string,
  ): Promise<Map<string, EntrypointTypes>> {
    const known = this.modules.get(module)
    if (known) return known
    const wasm = await node.wasm(module, blockHash)
    let types = new Map<string, EntrypointTypes>()
    try {
      if (wasm) types = embeddedEntrypointTypes(wasm)
    } catch (error) {
      if (!(error instanceof FormatError)) throw error
    }
    this.modules.set(module, types)
    return types
  }
}

function mistake(why: string): ReadAnswer {
  return { value: { mistake: why } satisfies StoredResult }
}
