import { isIP } from 'node:net'
import { z } from 'zod'
import { fields, list, registerSecret } from '#core'
import { sql } from './sql.ts'
import { addressRange, rate, safeName, table } from './table.ts'

function readHost(text: string): string {
  const host = text.replace(/^\[(.*)\]$/, '$1')
  if (isIP(host) || /^[\w.-]+$/.test(host)) return host
  throw new Error('must be a host name or an IP address, such as "0.0.0.0", with no scheme or port')
}

function readAllowedHost(text: string): string {
  if (isIP(text) || /^(\*|(\*\.)?[\w-]+(\.[\w-]+)*\.?)$/.test(text)) return text.toLowerCase().replace(/\.$/, '')
  throw new Error('must be a host name such as "index.example.com", "*.example.com" or "*", with no scheme or port')
}

/** Browsers send an origin in lower case and without a closing slash, and it is compared as text. */
function readOrigin(text: string): string {
  if (text === '*') return text
  const origin = /^[a-z][a-z0-9+.-]*:\/\/[^/?#*@\s]+\/?$/i.test(text) && URL.canParse(text) ? new URL(text) : null
  if (!origin) throw new Error('must be "*" or an origin such as "https://app.example.com", with no path or wildcard')
  return `${origin.protocol}//${origin.host}`
}

function readKey(text: string): string {
  registerSecret(text)
  if (text.startsWith('cst_')) throw new Error('must not begin with cst_, which marks a token')
  if (/^[!-~]+$/.test(text)) return text
  throw new Error('must be ASCII letters, digits and punctuation with no spaces, since it is sent in a header')
}

const plan = table({
  requests_per_second: rate
    .refine((value) => value > 0, 'must be above 0; leave it out for no limit')
    .optional()
    .describe(
      'How many requests each key may make in a second, in each API process. It may be a fraction. Without ' +
        'it there is no limit.',
    ),
  burst: fields
    .integer(1)
    .optional()
    .describe("How many requests may come at once. The default is one second's worth."),
  daily_quota: fields
    .integer(1)
    .optional()
    .describe(
      'How many requests and streamed messages each key may use in a UTC day, across all processes. ' +
        'Without it there is no limit. ' +
        'Heartbeats and notices are free, and a stream that runs out can be resumed without a gap. To keep ' +
        'the count exact, a process reserves 1% of the quota, at most 1,000, before using it. A key can ' +
        'therefore be refused while other processes hold reserves, and a process that is killed loses its ' +
        'reserve for the day.',
    ),
})

/** It is shown to users in the message that they sign, and EIP-4361 wants a whole domain name. */
function readPublicUrl(text: string): string {
  const url = /^https?:\/\/[^?#@\s]+$/i.test(text) && URL.canParse(text) ? new URL(text) : null
  if (url && /^(localhost|[\d.]+|\[.+\]|([a-z0-9-]+\.)+[a-z][a-z0-9-]+)$/.test(url.hostname)) return url.href
  throw new Error('must be the address that users open, such as "https://index.example.com" or "http://localhost:3000"')
}

const walletSignIn = table({
  url: fields
    .converted(readPublicUrl)
    .describe('The address that users open, such as `"https://index.example.com"`. Signed messages must name it.'),
  plan: safeName.describe(
    "One of `api.plans`. A wallet's keys share its limits. After a change, each wallet moves when it next signs in.",
  ),
  max_keys: fields.integer(1, 1000).default(5).describe('How many keys a wallet may have at once.'),
})

export const api = table({
  host: fields
    .converted(readHost)
    .default('127.0.0.1')
    .describe('The address to listen on. `"0.0.0.0"` listens on all of them.'),
  port: fields.integer(0, 65_535).default(3000).describe('The port to listen on. 0 takes any free port.'),
  allowed_hosts: list(fields.converted(readAllowedHost))
    .default([])
    .describe(
      'The host names that the API answers to, besides `localhost`, IP addresses and `host`, such as ' +
        '`["index.example.com", "*.example.com"]`, or `"*"` for any. Without a list, names are checked only ' +
        'on a loopback address with no key required. ' +
        'The check stops DNS rebinding, in which a web page points its own name at this machine. Requests ' +
        'through a reverse proxy are checked only if there is a list, so set one if your proxy answers to any ' +
        'name. A mounted router checks no host.',
    ),
  cors_origins: list(fields.converted(readOrigin))
    .default([])
    .describe('The origins whose pages may call the API, such as `["https://app.example.com"]`, or `"*"` for any.'),
  require_key: fields.flag().default(false).describe('Whether every route but the health probes needs an API key.'),
  key: fields
    .converted(readKey)
    .optional()
    .describe(
      'A key of your own choice that can only read, best taken from a variable. With it, every route but the health ' +
        'probes needs this key or one from `keys create`.',
    ),
  dialect: fields
    .word(['soroban-pulse'])
    .optional()
    .describe(
      'With `"soroban-pulse"`, events, errors, the status and the probes are served as clients of Soroban Pulse ' +
        'expect them, `API_KEY` sets `key`, and a `START_LEDGER` of 0 reads as `"latest"`.',
    ),
  max_streams: fields
    .integer(1)
    .default(20_000)
    .describe(
      'How many streams one process keeps open in all. ' +
        'A WebSocket counts as one, and so does each of its subscriptions.',
    ),
  max_streams_per_client: fields
    .integer(1)
    .default(5_000)
    .describe(
      'How many streams one process keeps open for one key or IP address. ' +
        "Keys are counted only under `require_key`. A mounted router finds the address by its app's `trust " +
        'proxy` setting.',
    ),
  trusted_proxies: list(
    addressRange().refine(
      (range) => !/\/0+$/.test(range),
      'would let any client name itself: give the range of the proxies',
    ),
  )
    .default([])
    .describe('The addresses or ranges of the proxies whose `X-Forwarded-For` header is believed to name the client.'),
  sql: sql.prefault({}).describe('Read-only SQL over HTTP, which the dashboard uses too.'),
  plans: z
    .record(safeName, plan)
    .default({})
    .describe('A plan limits the API keys that were created with its name. ' + 'It applies only under `require_key`.'),
  wallet_sign_in: walletSignIn
    .optional()
    .describe(
      'With this table, anyone may sign in with an Ethereum wallet and make read keys. It needs `require_key`.',
    ),
}).superRefine(({ walletSignIn, requireKey, plans }, context) => {
  if (!walletSignIn) return
  const complain = (path: string[], message: string): void => context.addIssue({ code: 'custom', path, message })
  if (!requireKey) complain(['wallet_sign_in'], 'needs api.require_key = true, since plans apply only then')
  if (!Object.hasOwn(plans, walletSignIn.plan)) {
    const names = Object.keys(plans).join(', ') || 'none'
    complain(['wallet_sign_in', 'plan'], `must name an [api.plans.NAME] table of the config, which has ${names}`)
  }
})
