import { execFile, spawn, spawnSync } from 'node:child_process'
import { randomUUID } from 'node:crypto'
import { promisify } from 'node:util'
import { type ConsumeMessage, connect } from 'amqplib'
import { closeAtEnd } from '../../../../tests/support/cleanup.ts'
import { describeWith } from '../../../../tests/support/optional.ts'
import { until } from '../../../../tests/support/until.ts'
import { startProxy } from './proxy.ts'

const AMQP_URL = process.env.CHAINSINK_TEST_AMQP_URL ?? ''
const hasKcat = spawnSync('kcat', ['-V']).status === 0

export const describeRabbit = describeWith(AMQP_URL !== '', 'a RabbitMQ at CHAINSINK_TEST_AMQP_URL')
export const describeKafka = describeWith(hasKcat, 'kcat')
export const describeBrokers = describeWith(
  AMQP_URL !== '' && hasKcat,
  'kcat, and a RabbitMQ at CHAINSINK_TEST_AMQP_URL',
)

/** Names for an exchange and a queue, which are removed afterwards, and a proxy to the broker. */
export async function openRabbit() {
  const name = `chainsink-test-${randomUUID()}`
  const url = new URL(AMQP_URL)
  const connection = await connect(AMQP_URL)
  const channel = await connection.createChannel()
  closeAtEnd(async () => {
    await channel.deleteQueue(name)
    await channel.deleteExchange(name)
    await connection.close()
  })
  const proxy = await startProxy(url.hostname, Number(url.port || 5672))
  url.host = `127.0.0.1:${proxy.port}`
  const deliveries: ConsumeMessage[] = []
  const messages: any[] = []
  async function consume() {
    await channel.consume(
      name,
      (delivery) => delivery && deliveries.push(delivery) && messages.push(JSON.parse(String(delivery.content))),
      { noAck: true },
    )
  }
  return { name, url: url.href, proxy, channel, deliveries, messages, consume }
}

/** librdkafka's mock cluster, which lives inside kcat, behind a proxy. */
export async function startKafka() {
  const flags = '-P -b 127.0.0.1:1 -t keepalive -X test.mock.num.brokers=1 -d mock'
  const kcat = spawn('kcat', flags.split(' '), { stdio: ['pipe', 'ignore', 'pipe'] })
  closeAtEnd(async () => void kcat.kill('SIGKILL'))
  let port = 0
  let output = ''
  kcat.stderr.on('data', (chunk) => {
    if (port) return
    output += chunk
    port = Number(/replaced with 127\.0\.0\.1:(\d+)\s/.exec(output)?.[1] ?? 0)
  })
  await until(() => port, { what: () => `the mock cluster: ${output}` })

  const proxy = await startProxy('127.0.0.1', port)
  /** Clients go where the cluster's metadata says, so that is made to name another port. */
  function advertise(other: number) {
    const addressAt = (at: number) => Buffer.concat([Buffer.from('127.0.0.1'), Buffer.from([0, 0, at >> 8, at & 255])])
    proxy.rewrite = (reply) => {
      const at = reply.indexOf(addressAt(port))
      if (at >= 0) addressAt(other).copy(reply, at)
      return reply
    }
  }
  advertise(proxy.port)

  async function read(topic: string) {
    const args = ['-C', '-b', `127.0.0.1:${port}`, '-t', topic, '-e', '-q', '-J', '-X', 'fetch.wait.max.ms=10']
    const { stdout } = await promisify(execFile)('kcat', args, { maxBuffer: 2 ** 28 })
    const records = stdout.split('\n').flatMap((line) => (line ? [JSON.parse(line)] : []))
    return records.map((record) => ({ ...record, message: JSON.parse(record.payload) }))
  }
  return { broker: `127.0.0.1:${proxy.port}`, proxy, advertise, read }
}
