import { setMaxListeners } from 'node:events'
import { childController, pause, registerSecret, registerUrlSecrets } from '#core'
import type { Message } from '../outbox/message.ts'
import type { Target } from '../subscriptions/targets.ts'
import type { Connection, ConnectionContext } from './connection.ts'

const CLOSE_GRACE_MS = 500

/** A broker's outage says nothing about any one message, so by default it makes no dead letters. */
const DEFAULTS = {
  webhook: { batchSize: 1, maxAttempts: 20, maxDelayMs: 300_000 },
  rabbitmq: { batchSize: 100, maxAttempts: Infinity, maxDelayMs: 30_000 },
  kafka: { batchSize: 100, maxAttempts: Infinity, maxDelayMs: 30_000 },
}

/** Client libraries are loaded only for a target that needs them. */
async function loadConnector(target: Target): Promise<(context: ConnectionContext) => Promise<Connection>> {
  if (target.kind === 'webhook') {
    const { connectWebhook } = await import('./webhook.ts')
    return async (context) => connectWebhook(target, context)
  }
  if (target.kind === 'rabbitmq') return (await import('./rabbitmq.ts')).connectRabbit.bind(null, target)
  return (await import('./kafka.ts')).connectKafka.bind(null, target)
}

/** The way to one target. It connects when needed, puts a time limit on everything, and starts afresh after a failure. */
export class Link {
  readonly batchSize: number
  readonly maxAttempts: number
  readonly firstDelayMs: number
  readonly maxDelayMs: number
  private readonly target: Target
  private readonly context: Omit<ConnectionContext, 'signal'>
  private open: { connection: Connection; sockets: AbortController } | null = null

  constructor(target: Target, context: Omit<ConnectionContext, 'signal'>) {
    registerSecrets(target)
    this.target = target
    this.context = context
    const defaults = DEFAULTS[target.kind]
    this.batchSize = target.batch_size ?? defaults.batchSize
    this.maxAttempts = target.max_attempts ?? defaults.maxAttempts
    this.firstDelayMs = target.retry_delay_ms
    this.maxDelayMs = target.max_retry_delay_ms ?? Math.max(defaults.maxDelayMs, target.retry_delay_ms)
  }

  async connect(signal: AbortSignal): Promise<Connection> {
    if (this.open) return this.open.connection
    const connector = await loadConnector(this.target)
    const sockets = new AbortController()
    setMaxListeners(0, sockets.signal)
    try {
      const connection = await this.limit(connector({ ...this.context, signal: sockets.signal }), signal)
      this.open = { connection, sockets }
      return connection
    } catch (error) {
      sockets.abort()
      throw error
    }
  }

  async send(messages: Message[], signal: AbortSignal): Promise<void> {
    const connection = await this.connect(signal)
    try {
      await this.limit(connection.send(messages), signal)
    } catch (error) {
      await this.close()
      throw error
    }
  }

  async close(): Promise<void> {
    if (!this.open) return
    const { connection, sockets } = this.open
    this.open = null
    await Promise.race([connection.close().catch(() => {}), pause(CLOSE_GRACE_MS, sockets.signal)])
    sockets.abort()
  }

  private async limit<Result>(work: Promise<Result>, signal: AbortSignal): Promise<Result> {
    const { timeout_ms: timeoutMs } = this.target
    const waiting = childController(signal)
    const expiry = pause(timeoutMs, waiting.signal).then(() => {
      throw new Error(`The target did not answer within ${timeoutMs} ms.`)
    })
    try {
      return await Promise.race([work, expiry])
    } finally {
      waiting.abort()
      waiting.release()
    }
  }
}

function registerSecrets(target: Target): void {
  if (target.kind === 'kafka') registerSecret(target.sasl?.password ?? '')
  else registerUrlSecrets(target.url)
  if (target.kind === 'webhook') registerSecret(target.secret ?? '')
}
