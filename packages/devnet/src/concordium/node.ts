import type { IncomingHttpHeaders } from 'node:http2'
import { status } from '@grpc/grpc-js'
import type { EndpointBehaviour, SimulatedEndpoint } from '../simulated-network.ts'
import type { Block, SimulatedChain } from './chain.ts'
import { type GrpcServerOptions, StatusError, serveGrpc } from './grpc-server.ts'
import type * as Wire from './protocol.ts'
import { method, service } from './protocol.ts'
import { leb128 } from './transactions.ts'

export interface NodeRequest {
  method: string
  headers: IncomingHttpHeaders
  /** The block that it is about, where the node has it. */
  height: number | undefined
}

export interface NodeOptions extends GrpcServerOptions {
  behaviour?: EndpointBehaviour
  /** Sees the encoded messages of every good reply, and may give others or throw a `StatusError`. */
  intercept?: (request: NodeRequest, messages: Uint8Array[]) => Uint8Array[]
}

export interface SimulatedNode extends SimulatedEndpoint {
  readonly url: string
  close(): Promise<void>
}

/** The wire numbers protocol versions from 0. */
const PROTOCOL_9 = 8

const value = <Value>(inner: Value): { value: Value } => ({ value: inner })
const u64 = (number: number): { value: bigint } => value(BigInt(number))
const hexOf = (message: { value: Uint8Array } | undefined): string => Buffer.from(message?.value ?? []).toString('hex')

function found<Value>(thing: Value | undefined | false, what: string): Value {
  if (!thing) throw new StatusError(status.NOT_FOUND, `${what} not found.`)
  return thing
}

function succeeded(returnValue: Uint8Array): Wire.InvokeInstanceResponse {
  return { result: { oneofKind: 'success', success: { returnValue, usedEnergy: u64(500), effects: [] } } }
}

function failed(reason: Wire.RejectReason['reason'], returnValue?: Uint8Array): Wire.InvokeInstanceResponse {
  return { result: { oneofKind: 'failure', failure: { returnValue, usedEnergy: u64(300), reason: { reason } } } }
}

/** The queries of one node. While it lags, it holds the block after its last finalized one, not yet final. */
class NodeQueries {
  /** The block that the latest query was about. */
  height: number | undefined
  private readonly chain: SimulatedChain
  private readonly final: number

  constructor(chain: SimulatedChain, lag: number) {
    this.chain = chain
    this.final = Math.max(0, chain.head - lag)
  }

  GetConsensusInfo(): Partial<Wire.ConsensusInfo> {
    const at = (height: number): Block => this.chain.at(height) as Block
    const final = at(this.final)
    return {
      bestBlock: value(at(this.best).hash),
      bestBlockHeight: u64(this.best),
      genesisBlock: value(at(0).hash),
      genesisTime: u64(at(0).time),
      epochDuration: u64(3_600_000),
      lastFinalizedBlock: value(final.hash),
      lastFinalizedBlockHeight: u64(final.height),
      protocolVersion: PROTOCOL_9,
      genesisIndex: value(final.era.index),
      currentEraGenesisBlock: value(at(final.era.start).hash),
      currentEraGenesisTime: u64(at(final.era.start).time),
      currentTimeoutDuration: u64(10_000),
      currentRound: u64(this.best),
      currentEpoch: u64(0),
      triggerBlockTime: u64(final.time + 3_600_000),
    }
  }

  GetBlocksAtHeight({ blocksAtHeight: at }: Wire.BlocksAtHeightRequest): Wire.BlocksAtHeightResponse {
    if (at.oneofKind !== 'absolute') throw new StatusError(status.UNIMPLEMENTED, 'Relative heights are not simulated.')
    const block = this.served(this.chain.at(Number(at.absolute.height?.value)))
    return { blocks: block ? [value(block.hash)] : [] }
  }

  GetBlockInfo(input: Wire.BlockHashInput): Partial<Wire.BlockInfo> {
    const { height, hash, time, era, summaries } = this.block(input)
    const parent = value(this.chain.at(height - 1)?.hash ?? hash)
    return {
      hash: value(hash),
      height: u64(height),
      parentBlock: parent,
      lastFinalizedBlock: parent,
      genesisIndex: value(era.index),
      eraBlockHeight: u64(height - era.start),
      receiveTime: u64(time + 150),
      arriveTime: u64(time + 170),
      slotTime: u64(time),
      baker: height === era.start ? undefined : u64(height % 7),
      finalized: height <= this.final,
      transactionCount: summaries.length,
      transactionsEnergyCost: u64(1000 * summaries.length),
      stateHash: value(hash),
      protocolVersion: PROTOCOL_9,
      round: u64(height - era.start),
      epoch: u64(0),
    }
  }

  GetBlockTransactionEvents(input: Wire.BlockHashInput): Uint8Array[] {
    return this.block(input).summaries
  }

  GetInstanceInfo({ blockHash, address }: Wire.InstanceInfoRequest): Wire.InstanceInfo {
    const { height } = this.block(blockHash)
    const instance = found(address?.subindex === 0n && this.chain.instances.get(address.index), 'Instance')
    const { module } = found(
      instance.code.findLast((code) => code.height <= height),
      'Instance',
    )
    const owner = value(new Uint8Array(32))
    const methods = [...(instance.entrypoints ?? []), ...Object.keys(instance.views ?? {})].map((name) =>
      value(`${instance.name.replace('init_', '')}.${name}`),
    )
    const v1 = { owner, amount: u64(0), methods, name: value(instance.name), sourceModule: value(module) }
    return { version: { oneofKind: 'v1', v1 } }
  }

  GetModuleSource({ blockHash, moduleRef }: Wire.ModuleSourceRequest): Wire.VersionedModuleSource {
    this.block(blockHash)
    return { module: { oneofKind: 'v1', v1: value(found(this.chain.modules.get(hexOf(moduleRef)), 'Module')) } }
  }

  GetTokenInfo({ blockHash, tokenId }: Wire.TokenInfoRequest): Wire.TokenInfo {
    const { height } = this.block(blockHash)
    const token = this.chain.tokens.get(tokenId?.value.toUpperCase() ?? '')
    const { id, decimals, stateCbor } = found(token && token.height <= height && token, 'Token')
    const tokenModuleRef = value(new Uint8Array(32))
    const totalSupply = { value: 0n, decimals }
    return { tokenId: value(id), tokenState: { tokenModuleRef, decimals, totalSupply, moduleState: value(stateCbor) } }
  }

  /** Only the account's own address and its protocol-level tokens are simulated. */
  GetAccountInfo({ blockHash, accountIdentifier }: Wire.AccountInfoRequest): Partial<Wire.AccountInfo> {
    const { height } = this.block(blockHash)
    const input = accountIdentifier?.accountIdentifierInput
    const address = found(input?.oneofKind === 'address' && input.address, 'Account')
    const own = this.chain.canonicalAccount(address.value)
    const tokens = [...this.chain.ledger.holdings(own, height)].flatMap(([id, amount]) => {
      const token = this.chain.tokens.get(id.toUpperCase())
      if (!token) return []
      return [{ tokenId: value(token.id), tokenAccountState: { balance: { value: amount, decimals: token.decimals } } }]
    })
    return { address: value(own), tokens }
  }

  /** Only a contract's `views` are simulated, and CIS-2's `balanceOf` with one query. */
  InvokeInstance({
    blockHash,
    instance,
    entrypoint,
    parameter,
  }: Wire.InvokeInstanceRequest): Wire.InvokeInstanceResponse {
    const { height } = this.block(blockHash)
    const contract = instance && this.chain.instances.get(instance.index)
    const query = Buffer.from(parameter?.value ?? [])
    const [, name, called = ''] = /^([^.]*)\.(.*)$/.exec(entrypoint?.value ?? '') ?? []
    const own = contract?.name === `init_${name}` ? contract : undefined
    const viewed = own?.views?.[called]?.(query, height)
    if (viewed?.code !== undefined) {
      const rejectedReceive = {
        rejectReason: viewed.code,
        contractAddress: instance,
        receiveName: entrypoint,
        parameter,
      }
      return failed({ oneofKind: 'rejectedReceive', rejectedReceive }, viewed.returns)
    }
    if (viewed) return succeeded(viewed.returns)
    if (called !== 'balanceOf' || !own?.entrypoints?.includes(called) || query.readUInt16LE() !== 1) {
      return failed({ oneofKind: 'invalidReceiveMethod', invalidReceiveMethod: { receiveName: entrypoint } })
    }
    const idEnd = 3 + query.readUInt8(2)
    const token = `${instance?.index}/${query.toString('hex', 3, idEnd)}`
    const amount = this.chain.ledger.holdings(query.subarray(idEnd + 1), height).get(token) ?? 0n
    return succeeded(Buffer.concat([Uint8Array.of(1, 0), leb128(amount)]))
  }

  private get best(): number {
    return Math.min(this.final + 1, this.chain.head)
  }

  private served(block: Block | undefined): Block | undefined {
    return block && block.height >= this.chain.oldest && block.height <= this.best ? block : undefined
  }

  private block(request: Wire.BlockHashInput | undefined): Block {
    const input = request?.blockHashInput
    const { chain } = this
    let block: Block | undefined
    if (input?.oneofKind === 'given') block = chain.blocksByHash.get(hexOf(input.given))
    else if (input?.oneofKind === 'absoluteHeight') block = chain.at(Number(input.absoluteHeight.value))
    else if (input?.oneofKind === 'lastFinal') block = chain.at(this.final)
    else if (input?.oneofKind === 'best') block = chain.at(this.best)
    else throw new StatusError(status.INVALID_ARGUMENT, 'The block must be given by hash or absolute height.')
    this.height = block?.height
    return found(this.served(block), 'Block')
  }
}

/** Serves a chain over gRPC v2 on loopback. Queries that are not simulated answer as disabled ones do. */
export async function serveChain(chain: SimulatedChain, options: NodeOptions = {}): Promise<SimulatedNode> {
  const answer = (path: string, body: Buffer, headers: IncomingHttpHeaders): Uint8Array[] => {
    const info = method(path.replace(`/${service.typeName}/`, ''))
    const queries = new NodeQueries(chain, node.behaviour.lag ?? 0)
    const query = info && (Reflect.get(queries, info.name) as ((request: unknown) => object) | undefined)
    if (!info || !query) throw new StatusError(status.UNIMPLEMENTED, `${path} is not enabled.`)
    const reply = query.call(queries, info.I.fromBinary(body))
    const messages = Array.isArray(reply) ? reply : [info.O.toBinary(info.O.create(reply))]
    return options.intercept?.({ method: info.name, headers, height: queries.height }, messages) ?? messages
  }
  const { url, close } = await serveGrpc(answer, () => node.behaviour, options)
  const node: SimulatedNode = { url, keys: { urls: [url] }, behaviour: options.behaviour ?? {}, close }
  return node
}
