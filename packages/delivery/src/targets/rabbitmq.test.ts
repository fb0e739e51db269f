import { expect, it } from 'vitest'
import { until } from '../../../../tests/support/until.ts'
import { describeRabbit, openRabbit } from '../test/brokers.ts'
import { message, openLink } from '../test/link.ts'
import { AddressRule } from './address-rule.ts'

describeRabbit('RabbitMQ', () => {
  it('routes persistent messages by template to the queues that it binds', async () => {
    const rabbit = await openRabbit()
    const { url, name } = rabbit
    const routing_key = 'app.{source}.{contract}.{name}.{arg.order.id}'
    await openLink({ rabbitmq: { url, exchange: name, routing_key, queues: { [name]: 'app.near.#' } } }).send(
      message('a', { contract: 'usdt.tether.near', name: 'ft_transfer' }, '{"order":{"id":9007199254740993}}'),
      message('b', { source: 'other' }),
      message('c', { contract: null, name: 'é'.repeat(300) }),
    )
    await rabbit.consume()
    await until(() => rabbit.deliveries.length === 2)
    expect(rabbit.deliveries.map(({ fields }) => fields.routingKey)).toEqual([
      'app.near.usdt_tether_near.ft_transfer.9007199254740993',
      `app.near._.${'é'.repeat(122)}`,
    ])
    expect(rabbit.deliveries[0]?.properties).toMatchObject({
      deliveryMode: 2,
      messageId: 'a',
      headers: { status: 'confirmed' },
    })
  })

  it('fails unless the broker confirms, and connects again', async () => {
    const rabbit = await openRabbit()
    const { url, name, proxy } = rabbit
    await rabbit.channel.assertQueue(name, { maxLength: 2, overflow: 'reject-publish' })
    const link = openLink({ rabbitmq: { url, exchange: name, queues: { [name]: '#' } } })
    await link.send(message('a'))
    proxy.cutAfter = 40
    await expect(link.send(message('b'))).rejects.toThrow()
    await link.send(message('b'))
    await expect(link.send(message('c'))).rejects.toThrow('nack')
    expect(proxy.cuts).toBe(1)
    expect((await rabbit.channel.checkQueue(name)).messageCount).toBe(2)
  })

  it('says why it cannot start, and keeps to the address rule', async () => {
    const { url, name, channel } = await openRabbit()
    await channel.assertExchange(name, 'fanout')
    await expect(openLink({ rabbitmq: { url, exchange: name } }).send(message('a'))).rejects.toThrow('PRECONDITION')
    const rabbitmq = { url: url.replace('127.0.0.1', 'localhost'), exchange: name }
    await expect(openLink({ rabbitmq }, new AddressRule(false)).send(message('a'))).rejects.toThrow(
      'leads to a private',
    )
  })
})
