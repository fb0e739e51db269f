import { createHmac } from 'node:crypto'
import http from 'node:http'
import https from 'node:https'
import { retryAfterMs } from '#core'
import { answerer, proxyFor, routeThrough } from '#core/proxy'
import { type Message, messageId } from '../outbox/message.ts'
import type { WebhookSettings } from '../subscriptions/targets.ts'
import { type Connection, type ConnectionContext, TryLater } from './connection.ts'

const SECRET_PREFIX = 'whsec_'
const BASE64 = /^([A-Za-z0-9+/]{4})*([A-Za-z0-9+/]{2}(==)?|[A-Za-z0-9+/]{3}=?)?$/
const LONGEST_REPLY = 65_536

export function connectWebhook(settings: WebhookSettings, { rule, signal, formatted }: ConnectionContext): Connection {
  const url = new URL(settings.url)
  const client = url.protocol === 'https:' ? https : http
  const agent = new client.Agent({ keepAlive: true, timeout: 4_000, ...rule.socketOptions(url.hostname) })
  // A proxy resolves names by itself and from another place in the network, where no rule can follow it.
  const proxy = rule.allowsAll ? proxyFor(url) : null
  const keys = signingKeys(settings.secret)

  function send(messages: Message[]): Promise<void> {
    const { id, body } = settings.batch_size === undefined ? (messages[0] as Message) : batchOf(messages)
    const timestamp = Math.floor(Date.now() / 1000)
    const sign = (key: Buffer): string =>
      `v1,${createHmac('sha256', key).update(`${id}.${timestamp}.${body}`).digest('base64')}`
    const headers = {
      'user-agent': 'chainsink',
      ...settings.headers,
      'content-type': 'application/json',
      'webhook-id': id,
      ...(formatted && { 'x-delivery-id': id }),
      'webhook-timestamp': String(timestamp),
      ...(keys.length > 0 && { 'webhook-signature': keys.map(sign).join(' ') }),
    }
    const route = proxy && routeThrough(proxy, url, headers, signal)
    return new Promise((resolve, reject) => {
      const request = client.request(url, { method: 'POST', agent, headers, signal, ...route?.options }, (reply) => {
        const { statusCode = 0 } = reply
        if (statusCode < 200 || statusCode > 299) {
          return reject(
            route?.refusalIn(reply) ?? refusalOf(reply, proxy ? answerer('The webhook', url) : 'The webhook'),
          )
        }
        // The status is the answer. The body is read only so that the connection can serve again.
        let size = 0
        reply.on('data', (chunk: Buffer) => {
          size += chunk.length
          if (size > LONGEST_REPLY) reply.destroy()
        })
        reply.on('close', resolve)
      })
      request.on('error', reject).end(body)
    })
  }

  return { send, close: async () => agent.destroy() }
}

function batchOf(messages: Message[]): Message {
  return { id: messageId(messages.map(({ id }) => id)), body: `[${messages.map(({ body }) => body).join(',')}]` }
}

/** Libraries read a secret without the prefix as base64, and hand-written checks as text: both get a signature. */
function signingKeys(secret: string | undefined): Buffer[] {
  if (secret === undefined) return []
  if (secret.startsWith(SECRET_PREFIX)) return [Buffer.from(secret.slice(SECRET_PREFIX.length), 'base64')]
  return [Buffer.from(secret), ...(BASE64.test(secret) ? [Buffer.from(secret, 'base64')] : [])]
}

/** It leaves out the body and any new location, since either may repeat a secret. */
function refusalOf({ statusCode = 0, headers }: http.IncomingMessage, who: string): TryLater {
  const hint = statusCode >= 300 && statusCode < 400 ? ' Redirects are not followed: give the final URL.' : ''
  const wait = retryAfterMs(new Headers({ 'retry-after': headers['retry-after'] ?? '' }))
  return new TryLater(`${who} answered HTTP ${statusCode}.${hint}`, wait)
}
