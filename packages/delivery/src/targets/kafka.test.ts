import { createHook } from 'node:async_hooks'
import { spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { type AddressInfo, connect } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { createServer } from 'node:tls'
import { beforeAll, expect, it, onTestFinished } from 'vitest'
import { describeWith } from '../../../../tests/support/optional.ts'
import { describeKafka, startKafka } from '../test/brokers.ts'
import { message, openLink } from '../test/link.ts'
import { AddressRule } from './address-rule.ts'

describeKafka("Kafka, as librdkafka's mock cluster", () => {
  let kafka: Awaited<ReturnType<typeof startKafka>>
  beforeAll(async () => {
    kafka = await startKafka()
  })

  it('has a topic for the type, and takes the key from an argument', async () => {
    const messages = [
      message('a', {}, '{"to":"ann"}'),
      message('b', {}, '[{"to":9007199254740993}]'),
      message('c', {}, 'null'),
    ]
    await openLink({ kafka: { brokers: kafka.broker, key: 'to' } }).send(...messages)
    const records = (await kafka.read('chainsink.event')).sort((a, b) => a.payload.localeCompare(b.payload))
    expect(records.map(({ payload }) => payload)).toEqual(messages.map(({ body }) => body))
    expect(records.map(({ key }) => key)).toEqual(['ann', '9007199254740993', 'near'])
    expect(records[0].headers).toEqual(['id', 'a', 'type', 'event', 'status', 'confirmed'])
  })

  it('runs no timer while idle', async () => {
    await openLink({ kafka: { brokers: kafka.broker, topic: 'idle' } }).send(message('a'))
    const origins: string[] = []
    const hook = createHook({ init: (_id, type) => void (type === 'Timeout' && origins.push(new Error().stack!)) })
    hook.enable()
    await sleep(50)
    hook.disable()
    expect(origins.length).toBeGreaterThan(0)
    expect(origins.filter((stack) => stack.includes('kafkajs'))).toEqual([])
  })

  it('does not go on without SASL when that was asked for, and keeps to the address rule', async () => {
    const sasl = { mechanism: 'plain', username: 'ann', password: 'a password' }
    await expect(openLink({ kafka: { brokers: kafka.broker, sasl } }).send(message('a'))).rejects.toThrow(
      'does not support',
    )
    const link = openLink({ kafka: { brokers: kafka.broker } }, new AddressRule(false))
    await expect(link.send(message('a'))).rejects.toThrow('leads to a private')
  })

  describeWith(spawnSync('openssl', ['version']).status === 0, 'openssl')('behind a TLS proxy', () => {
    it('checks the certificate, and shows its own', async () => {
      const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout - -days 1'
      const subject = '-subj /CN=kafka -addext subjectAltName=IP:127.0.0.1'
      const pem = String(spawnSync('openssl', `${request} ${subject}`.split(' ')).stdout)
      const server = createServer({ key: pem, cert: pem, ca: pem, requestCert: true }, (client) => {
        const upstream = connect(kafka.proxy.port, '127.0.0.1').on('error', () => {})
        client.on('error', () => {})
        client.pipe(upstream).pipe(client)
      })
      await once(server.listen(0, '127.0.0.1'), 'listening')
      onTestFinished(() => void server.close())
      const { port } = server.address() as AddressInfo
      kafka.advertise(port)

      const send = (tls: unknown) =>
        openLink({ kafka: { brokers: `127.0.0.1:${port}`, topic: 'secure', tls } }).send(message('a'))
      await expect(send(true)).rejects.toThrow('self-signed')
      await send({ ca: pem, cert: pem, private_key: pem })
      expect(await kafka.read('secure')).toHaveLength(1)
    })
  })
})
