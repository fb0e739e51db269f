import { type LookupAddress, lookup } from 'node:dns'
import { isIP, type LookupFunction } from 'node:net'
import ipaddr from 'ipaddr.js'
import { ChainsinkError } from '#core'
import { originsOf, type Target } from '../subscriptions/targets.ts'

const GLOBAL_IPV6 = ipaddr.parseCIDR('2000::/3')
const NAT64 = ipaddr.parseCIDR('64:ff9b::/96')

/** Which addresses a target may lead to: public ones, and the private ones that the config allows. */
export class AddressRule {
  private readonly allowed: boolean | string[]
  private readonly refusal: (host: string) => ChainsinkError

  /** `allowed` is all, none, or a list of ranges such as `10.0.0.0/8`. */
  constructor(allowed: boolean | string[], refusal = refusedTarget) {
    this.allowed = allowed
    this.refusal = refusal
  }

  get allowsAll(): boolean {
    return this.allowed === true
  }

  allows(address: string): boolean {
    if (this.allowed === true) return true
    const parsed = unwrap(address)
    const within = (range: ReturnType<typeof ipaddr.parseCIDR>): boolean =>
      range[0].kind() === parsed.kind() && parsed.match(range)
    if (parsed.range() === 'unicast' && (parsed.kind() === 'ipv4' || within(GLOBAL_IPV6))) return true
    return (this.allowed || []).some((range) => within(ipaddr.parseCIDR(range)))
  }

  /**
   * The options that hold a socket to the rule. A name is judged by the very look-up that the socket
   * uses, so that it cannot give one address to the check and another to the connection.
   */
  socketOptions(host: string): { lookup: LookupFunction } {
    const bare = unbracket(host)
    if (isIP(bare) && !this.allows(bare)) throw this.refusal(host)
    return { lookup: this.lookup }
  }

  /** An early answer for whoever registers a target. A name that does not resolve yet is let through. */
  async check(target: Target): Promise<void> {
    for (const origin of originsOf(target)) await this.checkHost(origin.replace(/^\w+:\/\/|:\d+$/g, ''))
  }

  async checkHost(host: string): Promise<void> {
    if (this.allowsAll) return
    const error = await new Promise((resolve) => this.lookup(unbracket(host), {}, resolve))
    if (error instanceof ChainsinkError) throw error
  }

  private readonly lookup: LookupFunction = (host, options, done) => {
    lookup(host, { ...options, all: true }, (error, addresses) => {
      if (error) return done(error, '')
      if (!addresses.every(({ address }) => this.allows(address))) return done(this.refusal(host), '')
      const { address, family } = addresses[0] as LookupAddress
      return options.all ? done(null, addresses) : done(null, address, family)
    })
  }
}

/** An IPv6 address that stands for an IPv4 one is judged as that. */
function unwrap(address: string): ipaddr.IPv4 | ipaddr.IPv6 {
  const parsed = ipaddr.process(address)
  return parsed.kind() === 'ipv6' && parsed.match(NAT64) ? ipaddr.fromByteArray(parsed.toByteArray().slice(12)) : parsed
}

function unbracket(host: string): string {
  return host.replace(/^\[|\]$/g, '')
}

function refusedTarget(host: string): ChainsinkError {
  return new ChainsinkError('bad_parameter', `${host} leads to a private, loopback or link-local address.`, {
    remedy: 'Allow it with delivery.allow_private_addresses, or put the subscription in the config.',
  })
}
