import net from 'node:net'
import tls from 'node:tls'
// kafkajs is unmaintained, but no other client fits yet: @platformatic/kafka needs Node 22,
// @confluentinc/kafka-javascript installs a binary, and kafka-ts cannot check the addresses of a cluster's brokers.
import kafkajs, { type ISocketFactory, type Message as KafkaMessage, type SASLOptions } from 'kafkajs'
import type { Message } from '../outbox/message.ts'
import type { KafkaSettings } from '../subscriptions/targets.ts'
import type { Connection, ConnectionContext } from './connection.ts'
import { MessageFields } from './fields.ts'
import { stopIdlePolling } from './kafka-idle.ts'

const UNFIT_FOR_TOPIC = /[^\w.-]/g
const LONGEST_TOPIC = 249
/** Half of the largest batch that a broker takes by default. */
const REQUEST_BYTES = 500_000
const ALL_REPLICAS = -1

stopIdlePolling()

export async function connectKafka(settings: KafkaSettings, context: ConnectionContext): Promise<Connection> {
  const { brokers, timeout_ms: timeout } = settings
  const kafka = new kafkajs.Kafka({
    clientId: 'chainsink',
    brokers,
    sasl: settings.sasl as SASLOptions | undefined,
    socketFactory: socketFactory(settings, context),
    connectionTimeout: timeout,
    authenticationTimeout: timeout,
    // The link limits every request. The client would do so by a timer that never rests.
    enforceRequestTimeout: false,
    // Only enough to try each broker, and to wait for a new topic's leader: longer waits are the subscription's.
    retry: { retries: brokers.length, initialRetryTime: 100, maxRetryTime: 500 },
    logLevel: kafkajs.logLevel.NOTHING,
  })
  const producer = kafka.producer({ createPartitioner: kafkajs.Partitioners.DefaultPartitioner })
  await producer.connect()

  async function produce(messages: Message[]): Promise<void> {
    const byTopic = new Map<string, KafkaMessage[]>()
    for (const message of messages) {
      const fields = new MessageFields(context.subscription, message)
      const topic = fields.fill(settings.topic, UNFIT_FOR_TOPIC).slice(0, LONGEST_TOPIC)
      const chosen = settings.key ? (fields.get(`arg.${settings.key}`) ?? fields.get(settings.key)) : null
      const headers = { id: message.id, type: fields.type, status: fields.status }
      if (!byTopic.has(topic)) byTopic.set(topic, [])
      byTopic.get(topic)?.push({ key: chosen ?? fields.get('source'), value: message.body, headers })
    }
    const topicMessages = [...byTopic].map(([topic, messages]) => ({ topic, messages }))
    await producer.sendBatch({ topicMessages, acks: ALL_REPLICAS, timeout })
  }

  return {
    async send(messages) {
      for (const request of splitBySize(messages)) await produce(request)
    },
    close: () => producer.disconnect(),
  }
}

function splitBySize(messages: Message[]): Message[][] {
  const requests: Message[][] = []
  let room = 0
  for (const message of messages) {
    const size = Buffer.byteLength(message.body)
    if (size > room) {
      requests.push([])
      room = REQUEST_BYTES
    }
    requests.at(-1)?.push(message)
    room -= size
  }
  return requests
}

/** It also serves the brokers that a cluster names later, so the address rule holds for those too. */
function socketFactory({ tls: secure }: KafkaSettings, { rule, signal }: ConnectionContext): ISocketFactory {
  return ({ host, port, onConnect }) => {
    const options = { host, port, signal, ...rule.socketOptions(host) }
    const { ca, cert, private_key: key } = typeof secure === 'object' ? secure : {}
    const servername = net.isIP(host) ? undefined : host
    const socket = secure
      ? tls.connect({ ...options, servername, ca, cert, key }, onConnect)
      : net.connect(options, onConnect)
    return socket.setKeepAlive(true, 60_000).setNoDelay()
  }
}
