import { Webhook } from 'standardwebhooks'
import { expect, it } from 'vitest'
import { message, openLink } from '../test/link.ts'
import { SECRET, startReceiver } from '../test/receiver.ts'
import { AddressRule } from './address-rule.ts'

it('signs a message, and sends the given headers', async () => {
  const receiver = await startReceiver()
  const one = message('msg_1', { name: 'Überweisung 💸' })
  await openLink({ webhook: { url: receiver.url, secret: SECRET, headers: { Authorization: 'Bearer abc' } } }).send(one)
  const { headers, body } = receiver.requests[0] as any
  expect(new Webhook(SECRET).verify(body, headers)).toEqual(JSON.parse(one.body))
  expect(headers).toMatchObject({
    'webhook-id': 'msg_1',
    authorization: 'Bearer abc',
    'content-type': 'application/json',
  })
  expect(() => new Webhook(SECRET).verify(`${body} `, headers)).toThrow()
})

it('signs a batch, under both readings of a secret without the prefix', async () => {
  const receiver = await startReceiver()
  const url = receiver.url.replace('//', '//ann:p%40ss@')
  await openLink({ webhook: { url, secret: 'abcdefgh', batch_size: 5 } }).send(message('a'), message('b'))
  const { headers, body } = receiver.requests[0] as any
  for (const verifier of [new Webhook('abcdefgh'), new Webhook('abcdefgh', { format: 'raw' })]) {
    expect(verifier.verify(body, headers)).toMatchObject([{ id: 'a' }, { id: 'b' }])
  }
  expect(headers.authorization).toBe(`Basic ${btoa('ann:p@ss')}`)
})

it('fails on silence, on a refusal and on a redirect, which it does not follow', async () => {
  const [receiver, elsewhere] = [await startReceiver(), await startReceiver()]
  receiver.answer = () => false
  await expect(openLink({ webhook: { url: receiver.url, timeout_ms: 50 } }).send(message('a'))).rejects.toThrow(
    'within 50 ms',
  )
  const link = openLink({ webhook: { url: receiver.url } })
  receiver.reply(429, { 'retry-after': '7' })
  await expect(link.send(message('a'))).rejects.toMatchObject({
    message: 'The webhook answered HTTP 429.',
    afterMs: 7000,
  })
  receiver.reply(307, { location: elsewhere.url })
  await expect(link.send(message('a'))).rejects.toThrow('Redirects are not followed')
  receiver.reply(204)
  await link.send(message('a'))
  expect([receiver.messages.length, elsewhere.requests.length]).toEqual([1, 0])
})

it.each(['127.0.0.1', 'localhost'])('reaches %s only where the rule allows it', async (host) => {
  const receiver = await startReceiver()
  const webhook = { url: `http://${host}:${receiver.port}/` }
  await expect(openLink({ webhook }, new AddressRule(false)).send(message('a'))).rejects.toThrow('leads to a private')
  expect(receiver.requests).toEqual([])
  await openLink({ webhook }, new AddressRule(['127.0.0.0/8', '::1/128'])).send(message('a'))
  expect(receiver.messages).toHaveLength(1)
})
