import type { Request } from 'express'
import { type ExecutionArgs, type ExecutionResult, getOperationAST, validate } from 'graphql'
import {
  CloseCode,
  GRAPHQL_TRANSPORT_WS_PROTOCOL,
  handleProtocols,
  type Message,
  MessageType,
  parseMessage,
  type SubscribePayload,
} from 'graphql-ws'
import { ChainsinkError, childController, describeError } from '#core'
import type { Pass } from '../access/gate.ts'
import { refuseDeepJson } from '../request-limits.ts'
import type { Services } from '../route.ts'
import { acceptor } from '../socket/accept.ts'
import { ClientSocket } from '../socket/client-socket.ts'
import { parseWithinLimits } from './limits.ts'
import { present, runQuery, runSubscription } from './run.ts'
import { stringifyExactly } from './scalars.ts'
import { currentSchema } from './schema.ts'

const INIT_WAIT_MS = 10_000
/** A close frame has room for 123 bytes. */
const LONGEST_REASON = 120

type Operation = ReturnType<typeof childController>
type Results = Iterable<ExecutionResult> | AsyncIterable<ExecutionResult>

/**
 * Speaks graphql-transport-ws. The library's own server is not used: it writes with `JSON.stringify`,
 * which cannot keep a large number in `args` exact, and it runs any number of requests at once.
 */
class GraphqlSocket extends ClientSocket {
  private readonly operations = new Map<string, Operation>()
  private acknowledged = false

  override start(): void {
    super.start()
    const giveUp = (): unknown =>
      this.acknowledged || this.close(CloseCode.ConnectionInitialisationTimeout, 'Connection initialisation timeout')
    const timer = setTimeout(giveUp, INIT_WAIT_MS)
    this.socket.once('close', () => clearTimeout(timer))
  }

  protected async receive(text: string): Promise<void> {
    let message: Message
    try {
      message = parseMessage(text)
    } catch (error) {
      return this.close(
        CloseCode.BadRequest,
        describeError(error)
          .replace(/[^ -~]/g, '?')
          .slice(0, LONGEST_REASON),
      )
    }
    switch (message.type) {
      case MessageType.ConnectionInit:
        if (this.acknowledged)
          return this.close(CloseCode.TooManyInitialisationRequests, 'Too many initialisation requests')
        this.acknowledged = true
        return this.tell({ type: MessageType.ConnectionAck })
      case MessageType.Ping:
        return this.tell({ type: MessageType.Pong })
      case MessageType.Pong:
        return
      case MessageType.Subscribe:
        if (!this.acknowledged) return this.close(CloseCode.Unauthorized, 'Send connection_init first')
        if (this.operations.has(message.id))
          return this.close(CloseCode.SubscriberAlreadyExists, 'A subscription with this id is open')
        return this.begin(message.id, message.payload)
      case MessageType.Complete:
        return this.forget(message.id, this.operations.get(message.id))
      default:
        return this.close(CloseCode.BadRequest, `Only a server sends ${message.type}`)
    }
  }

  protected tellKeyEnded(reason: ChainsinkError): void {
    for (const id of this.operations.keys()) void this.tellErrors(id, [reason])
  }

  /** A query is answered before the next message is read. A subscription is only begun. */
  private async begin(id: string, payload: SubscribePayload): Promise<void> {
    const others = this.operations.size
    const operation = childController(this.open.signal)
    this.operations.set(id, operation)
    const results = await this.run(payload, others, operation.signal).catch((error) => [{ errors: [error] }])
    const relayed = this.relay(id, operation, results)
    if (Array.isArray(results)) await relayed
  }

  private async run(payload: SubscribePayload, others: number, signal: AbortSignal): Promise<Results> {
    const { services, pass } = this
    await pass.countRequest()
    refuseDeepJson(payload.variables)
    const document = parseWithinLimits(payload.query)
    const subscribes = getOperationAST(document, payload.operationName)?.operation === 'subscription'
    if (subscribes) this.refuseIfFull(others)
    else services.reader.refuseIfOverloaded()
    const schema = await currentSchema(services)
    const errors = validate(schema, document)
    if (errors.length > 0) return [{ errors }]
    const { operationName, variables: variableValues } = payload
    const args: ExecutionArgs = {
      schema,
      document,
      operationName,
      variableValues,
      contextValue: { services, pass, signal },
    }
    const result = await (subscribes ? runSubscription(args) : runQuery(args))
    return Symbol.asyncIterator in result ? result : [result]
  }

  /** A result without data is the last, and is sent as an error so that the client does not take it for a proper end. */
  private async relay(id: string, operation: Operation, results: Results): Promise<void> {
    const { signal } = operation
    try {
      for await (const result of results) {
        if (signal.aborted) return
        if (result.data === undefined) return await this.tellErrors(id, result.errors ?? [])
        await this.tell({ type: MessageType.Next, id, payload: result })
      }
      if (!signal.aborted) await this.tell({ type: MessageType.Complete, id })
    } catch (error) {
      if (!signal.aborted) await this.tellErrors(id, [error])
    } finally {
      this.forget(id, operation)
    }
  }

  /** Aborting frees its stream. The client may have used the id again by the time that an operation ends. */
  private forget(id: string, operation: Operation | undefined): void {
    operation?.abort()
    operation?.release()
    if (this.operations.get(id) === operation) this.operations.delete(id)
  }

  private tell(message: { type: MessageType; id?: string; payload?: unknown }): Promise<void> | undefined {
    return this.send(stringifyExactly(message))
  }

  private tellErrors(id: string, errors: readonly unknown[]): Promise<void> | undefined {
    return this.tell({ type: MessageType.Error, id, payload: errors.map((error) => present(error, this.services.log)) })
  }
}

const accept = acceptor(GraphqlSocket, GRAPHQL_TRANSPORT_WS_PROTOCOL)

export function acceptGraphqlSocket(request: Request, head: Buffer, pass: Pass, services: Services): void {
  if (!handleProtocols(request.get('sec-websocket-protocol') ?? '')) {
    throw new ChainsinkError(
      'bad_request',
      `This socket speaks only the subprotocol ${GRAPHQL_TRANSPORT_WS_PROTOCOL}.`,
      {
        remedy: 'Use the graphql-ws client, and not the older subscriptions-transport-ws.',
      },
    )
  }
  accept(request, head, pass, services)
}
