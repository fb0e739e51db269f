import { type ChannelModel, connect, type SocketOptions } from 'amqplib'
import type { Message } from '../outbox/message.ts'
import type { RabbitSettings } from '../subscriptions/targets.ts'
import type { Connection, ConnectionContext } from './connection.ts'
import { MessageFields } from './fields.ts'

const LONGEST_KEY_BYTES = 255
/** A dot would add a word to the routing key, as the dots of a NEAR account would. */
const WORD_BREAK = /\./g

export async function connectRabbit(settings: RabbitSettings, context: ConnectionContext): Promise<Connection> {
  const { subscription, rule, signal } = context
  const { url, exchange } = settings
  const clientProperties = { connection_name: `chainsink ${subscription}` }
  const socket = { ...rule.socketOptions(new URL(url).hostname), signal, noDelay: true, keepAlive: true }
  const connection = await connect(url, { ...socket, clientProperties } as SocketOptions)
  // Calls on a broken channel say only that it is closed; these events say why.
  let fault: unknown
  const remember = (error: unknown): void => {
    fault ??= error
  }
  connection.on('error', remember)
  const channel = (await connection.createConfirmChannel()).on('error', remember)

  await channel.assertExchange(exchange, 'topic', { durable: true })
  for (const [queue, patterns] of Object.entries(settings.queues ?? {})) {
    if (!(await hasQueue(connection, queue))) await channel.assertQueue(queue, { durable: true })
    for (const pattern of patterns) await channel.bindQueue(queue, exchange, pattern)
  }

  function publish(message: Message): Promise<void> {
    const fields = new MessageFields(subscription, message)
    const key = clip(fields.fill(settings.routing_key, WORD_BREAK))
    const { type, status } = fields
    const options = {
      persistent: true,
      messageId: message.id,
      contentType: 'application/json',
      type,
      headers: { status },
    }
    return new Promise((resolve, reject) => {
      channel.publish(exchange, key, Buffer.from(message.body), options, (error) => (error ? reject(error) : resolve()))
    })
  }

  return {
    async send(messages) {
      await Promise.all(messages.map(publish)).catch((error) => Promise.reject(fault ?? error))
    },
    close: () => connection.close(),
  }
}

/** An existing queue is left as it is: declaring it again with other arguments, as a quorum queue has, would fail. */
export async function hasQueue(connection: ChannelModel, queue: string): Promise<boolean> {
  const probe = (await connection.createChannel()).on('error', () => {})
  try {
    await probe.checkQueue(queue)
  } catch {
    return false
  }
  await probe.close()
  return true
}

/** Cuts between characters. */
function clip(key: string): string {
  return key.slice(0, new TextEncoder().encodeInto(key, new Uint8Array(LONGEST_KEY_BYTES)).read)
}
