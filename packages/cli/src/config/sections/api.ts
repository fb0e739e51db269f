import { isIP } from 'node:net'
import { fields } from '#core'
import { list, table } from './table.ts'

function readHost(text: string): string {
  const host = text.replace(/^\[(.*)\]$/, '$1')
  if (isIP(host) || /^[\w.-]+$/.test(host)) return host
  throw new Error('must be a host name or an IP address, such as "0.0.0.0", with no scheme or port')
}

/** Browsers send an origin in lower case and without a closing slash, and it is compared as text. */
function readOrigin(text: string): string {
  if (text === '*') return text
  const origin = /^[a-z][a-z0-9+.-]*:\/\/[^/?#*@\s]+\/?$/i.test(text) && URL.canParse(text) ? new URL(text) : null
  if (!origin) throw new Error('must be "*" or an origin such as "https://app.example.com", with no path or wildcard')
  return `${origin.protocol}//${origin.host}`
}

export const api = table({
  host: fields.converted(readHost).default('127.0.0.1'),
  port: fields.integer(0, 65_535).default(3000),
  cors_origins: list(fields.converted(readOrigin)).default([]),
})
