import { EventEmitter, on } from 'node:events'
import { type ConsumeMessage, connect, type SocketOptions } from 'amqplib'
import { pause } from '#core'
import { hasQueue } from '../targets/rabbitmq.ts'
import type { InboxSettings } from './settings.ts'

const CONNECT_TIMEOUT_MS = 10_000
const CLOSE_GRACE_MS = 500

export interface Taken {
  bytes: Buffer
  id: string | undefined
  redelivered: boolean
}

export interface QueueReader {
  name: string
  opened(): void
  /** The message is acknowledged once this resolves. */
  store(message: Taken): Promise<void>
}

/** Reads a RabbitMQ queue until anything fails or the signal aborts. The broker keeps what was not acknowledged. */
export async function readQueue(settings: InboxSettings, reader: QueueReader, signal: AbortSignal): Promise<void> {
  const { url, queue, exchange, routing_keys: patterns = ['#'] } = settings
  const sockets = new AbortController()
  const hangUp = (): void => void setTimeout(() => sockets.abort(), CLOSE_GRACE_MS).unref()
  const events = new EventEmitter().on('error', () => {})
  const fail = (error: unknown): void => void events.emit('error', error)
  const deliveries = on(events, 'message', { signal }) as AsyncIterable<[ConsumeMessage]>
  let close = async (): Promise<void> => {}
  signal.addEventListener('abort', hangUp)
  try {
    const clientProperties = { connection_name: `chainsink inbox ${reader.name}` }
    const socket = { signal: sockets.signal, timeout: CONNECT_TIMEOUT_MS, noDelay: true, keepAlive: true }
    const connection = await connect(url, { ...socket, clientProperties } as SocketOptions)
    close = () => connection.close().catch(() => {})
    connection.on('error', fail).on('close', (cause) => fail(cause ?? new Error('The broker closed the connection.')))
    const channel = (await connection.createChannel()).on('error', fail)
    if (!(await hasQueue(connection, queue))) await channel.assertQueue(queue, { durable: true })
    if (exchange) for (const pattern of patterns) await channel.bindQueue(queue, exchange, pattern)
    // One at a time, so that only the last one stored can come again.
    await channel.prefetch(1)
    await channel.consume(queue, (message) =>
      message ? events.emit('message', message) : fail(new Error(`The broker has ended the reading of "${queue}".`)),
    )
    reader.opened()
    for await (const [message] of deliveries) {
      const { content, fields, properties } = message
      await reader.store({ bytes: content, id: properties.messageId || undefined, redelivered: fields.redelivered })
      channel.ack(message)
    }
  } finally {
    signal.removeEventListener('abort', hangUp)
    // Also ends the listening to the signal, if no message was ever asked for.
    fail(new Error('closed'))
    await Promise.race([close(), pause(CLOSE_GRACE_MS, sockets.signal)])
    sockets.abort()
  }
}
