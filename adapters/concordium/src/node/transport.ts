import { unescape as percentDecode } from 'node:querystring'
import type * as Grpc from '@grpc/grpc-js'
import { BinaryReader, type BinaryReadOptions } from '@protobuf-ts/runtime'
import type { MethodInfo, ServiceInfo } from '@protobuf-ts/runtime-rpc'
import { type Connection, type Endpoint, NodeError } from '#core'
import { authorityOf, isSecure, proxyFor } from '#core/proxy'
import { describeQuery, OTHER_NODE, statusError } from './failures.ts'
import { type GuardedTarget, GuardedTargets } from './guarded.ts'
import type * as Wire from './messages.ts'
import { tunnelled } from './proxied.ts'

/** The request and reply of each query that the adapter makes. */
export interface Queries {
  GetConsensusInfo: [Wire.Empty, Wire.ConsensusInfo]
  GetBlockInfo: [Wire.BlockHashInput, Wire.BlockInfo]
  GetBlockTransactionEvents: [Wire.BlockHashInput, Wire.BlockItemSummary]
  GetInstanceInfo: [Wire.InstanceInfoRequest, Wire.InstanceInfo]
  GetModuleSource: [Wire.ModuleSourceRequest, Wire.VersionedModuleSource]
  GetTokenInfo: [Wire.TokenInfoRequest, Wire.TokenInfo]
  GetAccountInfo: [Wire.AccountInfoRequest, Wire.AccountInfo]
  InvokeInstance: [Wire.InvokeInstanceRequest, Wire.InvokeInstanceResponse]
}

/** What bounds a reply, and what it is about. */
export interface Expectation {
  /** The most messages that it may have. */
  limit: number
  block: number | undefined
}

interface Libraries {
  grpc: typeof Grpc
  service: ServiceInfo
  readOptions: Partial<BinaryReadOptions>
}

/**
 * The SDK's generated messages, without its client: that one throws on a transaction of a kind
 * it does not know, which would block the height for good, and it takes a second to import.
 */
async function loadLibraries(): Promise<Libraries> {
  const [grpc, { Queries }] = await Promise.all([import('@grpc/grpc-js'), import('./generated-service.ts')])
  // By default each message gets a text decoder of its own, which is costly to make and to collect.
  const text = new TextDecoder('utf-8', { ignoreBOM: true })
  const readerFactory = (bytes: Uint8Array): BinaryReader => new BinaryReader(bytes, text)
  return { grpc, service: Queries, readOptions: { readerFactory } }
}

/** One gRPC channel for each endpoint. Retries and deadlines are the endpoint pool's. */
export class Transport {
  private readonly connection: Connection
  private readonly certificates: string | undefined
  private readonly clients = new Map<string, { client: Grpc.Client; target?: string }>()
  private readonly guarded: GuardedTargets | undefined
  private libraries: Promise<Libraries> | undefined

  constructor(connection: Connection, certificates: string | undefined) {
    this.connection = connection
    this.certificates = certificates
    this.guarded = connection.guard && new GuardedTargets(connection.guard)
  }

  /** Loads the libraries, so that doing so does not count against a request's timeout. */
  load(): Promise<Libraries> {
    this.libraries ??= loadLibraries()
    return this.libraries
  }

  /** The messages of the reply, at most `limit` of them; null for NOT_FOUND. */
  async call<Name extends keyof Queries>(
    endpoint: Endpoint,
    name: Name,
    request: Queries[Name][0],
    signal: AbortSignal,
    { limit, block }: Expectation,
  ): Promise<Iterable<Queries[Name][1]> | null> {
    const { grpc, service, readOptions } = await this.load()
    const guarded = this.guarded && (await this.guarded.of(endpoint.url))
    signal.throwIfAborted()
    const method = service.methods.find((candidate) => candidate.name === name) as MethodInfo
    // On the wire, a unary reply is a stream of one message.
    const stream = this.client(grpc, endpoint, guarded).makeServerStreamRequest(
      `/${service.typeName}/${name}`,
      (value) => Buffer.from(method.I.toBinary(value)),
      (bytes) => bytes,
      request,
      this.metadata(grpc, endpoint),
    )
    const where = describeQuery(name, endpoint, block)
    const cancel = (): void => stream.cancel()
    signal.addEventListener('abort', cancel)
    const messages: Buffer[] = []
    try {
      await new Promise((resolve, reject) => {
        const status = new Promise((done) => stream.on('status', done))
        stream.on('error', reject).on('end', () => status.then(resolve))
        stream.on('data', (message) => {
          if (messages.push(message) <= limit) return
          const surplus = `${where} sent more than the ${limit} items expected.`
          reject(new NodeError('unavailable', surplus, { block, remedy: OTHER_NODE }))
          cancel()
        })
      })
      return parseEach(messages, (bytes) => method.O.fromBinary(bytes, readOptions))
    } catch (error) {
      if (error instanceof NodeError) throw error
      const { code, details } = error as Grpc.ServiceError
      if (code === grpc.status.NOT_FOUND) return null
      throw statusError(where, block, grpc.status[code], details)
    } finally {
      signal.removeEventListener('abort', cancel)
    }
  }

  close(): void {
    for (const { client } of this.clients.values()) client.close()
    this.clients.clear()
  }

  private client(grpc: typeof Grpc, endpoint: Endpoint, guarded?: GuardedTarget): Grpc.Client {
    const open = this.clients.get(endpoint.url)
    if (open && open.target === guarded?.target) return open.client
    open?.client.close()
    const node = new URL(endpoint.url)
    const proxy = guarded ? null : proxyFor(node)
    const trusted = this.certificates === undefined ? null : Buffer.from(this.certificates)
    const direct = isSecure(node) ? grpc.credentials.createSsl(trusted) : grpc.credentials.createInsecure()
    const credentials = proxy ? tunnelled(direct, proxy, node) : direct
    const client = new grpc.Client(guarded?.target ?? `dns:${authorityOf(proxy?.url ?? node)}`, credentials, {
      ...guarded?.options,
      'grpc.default_authority': authorityOf(node),
      'grpc.max_receive_message_length': this.connection.maxReplyBytes,
      // HTTP/2's default of 64 KB would be all that a round trip can carry.
      'grpc-node.flow_control_window': 4 * 2 ** 20,
      'grpc.enable_retries': 0,
      'grpc.enable_channelz': 0,
      'grpc.enable_http_proxy': 0,
      'grpc.service_config_disable_resolution': 1,
      'grpc.use_local_subchannel_pool': 1,
      // By default a channel waits up to two minutes before it reconnects, and never notices a dead peer.
      'grpc.initial_reconnect_backoff_ms': 50,
      'grpc.max_reconnect_backoff_ms': 1000,
      'grpc.keepalive_time_ms': 30_000,
    })
    this.clients.set(endpoint.url, { client, target: guarded?.target })
    return client
  }

  private metadata(grpc: typeof Grpc, endpoint: Endpoint): Grpc.Metadata {
    const metadata = new grpc.Metadata()
    for (const [key, value] of Object.entries(this.connection.headers)) metadata.set(key, value)
    const { username, password } = new URL(endpoint.url)
    if (username || password) {
      const credentials = percentDecode(`${username}:${password}`)
      metadata.set('authorization', `Basic ${Buffer.from(credentials).toString('base64')}`)
    }
    return metadata
  }
}

/** One at a time, since a block of parsed summaries is a great deal for the garbage collector to hold. */
function* parseEach<Message>(messages: Buffer[], parse: (bytes: Buffer) => Message): Generator<Message> {
  for (const bytes of messages) yield parse(bytes)
}
