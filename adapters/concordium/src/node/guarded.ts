import type { LookupAddress } from 'node:dns'
import { isIP } from 'node:net'
import type { Connection } from '#core'
import { isSecure } from '#core/proxy'

/** As often as the library resolves a name by itself, at the most. */
const TRUSTED_MS = 30_000

/** How a channel reaches a node by addresses that a guard has passed. */
export interface GuardedTarget {
  target: string
  /** For the certificate to be checked against the node's name. */
  options: { 'grpc.ssl_target_name_override'?: string }
}

/** The library takes no look-up function, so a guarded channel is given addresses and never a name. */
export class GuardedTargets {
  private readonly guard: NonNullable<Connection['guard']>
  private readonly known = new Map<string, { found: GuardedTarget; at: number }>()

  constructor(guard: NonNullable<Connection['guard']>) {
    this.guard = guard
  }

  async of(url: string): Promise<GuardedTarget> {
    const known = this.known.get(url)
    if (known && Date.now() - known.at < TRUSTED_MS) return known.found
    const found = await this.resolve(new URL(url))
    this.known.set(url, { found, at: Date.now() })
    return found
  }

  private async resolve(node: URL): Promise<GuardedTarget> {
    const { lookup } = this.guard.socketOptions(node.hostname)
    const host = node.hostname.replace(/^\[|\]$/g, '')
    const all = await new Promise<LookupAddress[]>((resolve, reject) =>
      lookup(host, { all: true }, (error, found) => (error ? reject(error) : resolve(found as LookupAddress[]))),
    )
    // A target lists addresses of one family only.
    const family = all.some((one) => one.family === 4) ? 4 : 6
    const port = node.port || (isSecure(node) ? 443 : 80)
    const addresses = all
      .filter((one) => one.family === family)
      .map(({ address }) => (family === 4 ? `${address}:${port}` : `[${address}]:${port}`))
    const options = isIP(host) ? {} : { 'grpc.ssl_target_name_override': host }
    return { target: `ipv${family}:${addresses.sort()}`, options }
  }
}
