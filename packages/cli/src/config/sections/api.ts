import { isIP } from 'node:net'
import { z } from 'zod'
import { fields } from '#core'
import { rate } from './source.ts'
import { addressRange, list, safeName, table } from './table.ts'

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

const plan = table({
  requests_per_second: rate.refine((value) => value > 0, 'must be above 0; leave it out for no limit').optional(),
  burst: fields.integer(1).optional(),
  daily_quota: fields.integer(1).optional(),
})

export const api = table({
  host: fields.converted(readHost).default('127.0.0.1'),
  port: fields.integer(0, 65_535).default(3000),
  allowed_hosts: list(fields.converted(readAllowedHost)).default([]),
  cors_origins: list(fields.converted(readOrigin)).default([]),
  require_key: fields.flag().default(false),
  max_streams: fields.integer(1).default(20_000),
  max_streams_per_client: fields.integer(1).default(5_000),
  trusted_proxies: list(
    addressRange().refine(
      (range) => !/\/0+$/.test(range),
      'would let any client name itself: give the range of the proxies',
    ),
  ).default([]),
  plans: z.record(safeName, plan).default({}),
})
