import { BlockList, isIP } from 'node:net'
import { ConfigError } from '../errors.ts'
import { registerUrlSecrets } from '../redact.ts'

/** An HTTP proxy that the environment names. */
export interface OutboundProxy {
  /** May hold a password: never show it. */
  url: URL
  /** Its address and its variable, safe to show. */
  label: string
}

const LOOPBACK = 'localhost,127.0.0.0/8,::1,0.0.0.0'

/** The proxy through which to reach a URL, or null to connect directly. */
export function proxyFor(target: URL): OutboundProxy | null {
  const names = isSecure(target) ? ['https_proxy', 'HTTPS_PROXY'] : ['http_proxy', 'HTTP_PROXY']
  const variable = names.find((name) => process.env[name]?.trim())
  if (!variable || exemptions().some((entry) => covers(entry, target))) return null
  return readProxy(variable)
}

export function isSecure({ protocol }: URL): boolean {
  return protocol === 'https:' || protocol === 'wss:'
}

/** Plain HTTP is handed to the proxy as it is, since many allow no tunnel to port 80. */
export function isForwarded({ protocol }: URL): boolean {
  return protocol === 'http:'
}

/** Who may have written a failing reply: a proxy that forwards can answer in the target's place. */
export function answerer(name: string, target: URL): string {
  const proxy = isForwarded(target) && proxyFor(target)
  return proxy ? `${name}, or ${proxy.label},` : name
}

/** As a socket takes them: no brackets, and no default left out. */
export function addressOf(url: URL): { host: string; port: number } {
  return { host: url.hostname.replace(/^\[|\]$/g, ''), port: Number(url.port) || (isSecure(url) ? 443 : 80) }
}

export function authorityOf(url: URL): string {
  return `${url.hostname}:${addressOf(url).port}`
}

function readProxy(variable: string): OutboundProxy {
  const value = (process.env[variable] ?? '').trim()
  const text = value.includes('://') ? value : `http://${value}`
  const url = URL.canParse(text) ? new URL(text) : null
  // An unescaped "/", "?" or "#" in a password ends the host early, and would show part of the login as the host.
  if (!url || !/^https?:$/.test(url.protocol) || `${url.pathname}${url.search}${url.hash}`.includes('@')) {
    throw new ConfigError(`${variable} is not the URL of an HTTP proxy.`, {
      remedy: 'Write it as http://HOST:PORT, with any user and password percent-encoded. SOCKS is not supported.',
    })
  }
  registerUrlSecrets(url.href)
  return { url, label: `the proxy ${url.host} (${variable})` }
}

function exemptions(): string[] {
  const lists = [process.env.no_proxy, process.env.NO_PROXY].filter((list) => list !== undefined)
  return (lists.length > 0 ? lists.join() : LOOPBACK).toLowerCase().match(/[^\s,]+/g) ?? []
}

/** An entry is `*`, or a domain, an address or a range, with or without a port. Names are never resolved. */
function covers(entry: string, target: URL): boolean {
  const { host, port } = addressOf(target)
  const [, name = entry, onlyPort] = /^\[(.+)\](?::(\d+))?$/.exec(entry) ?? /^([^:]+):(\d+)$/.exec(entry) ?? []
  if (onlyPort && Number(onlyPort) !== port) return false
  if (name === '*') return true
  if (isIP(host)) return inRange(host, name)
  const domain = name.replace(/^\*?\.|\.$/g, '')
  return `.${host.replace(/\.$/, '')}`.endsWith(`.${domain}`)
}

function inRange(address: string, range: string): boolean {
  const [, network = '', bits] = /^([^/]+)(?:\/(\d+))?$/.exec(range) ?? []
  const [family, allBits] = isIP(address) === 4 ? (['ipv4', 32] as const) : (['ipv6', 128] as const)
  const prefix = Number(bits ?? allBits)
  if (isIP(network) !== isIP(address) || prefix > allBits) return false
  const list = new BlockList()
  list.addSubnet(network, prefix, family)
  return list.check(address, family)
}
