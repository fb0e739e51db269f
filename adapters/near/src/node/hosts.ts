import type { Endpoint } from '#core'

/** How far from a redirected height its host is asked directly. */
const REACH = 1000
const BLOCK_PATH = /\/v0\/block\/\d+$/

/** Where each endpoint keeps the blocks being read. Old ones lie on other hosts, which a redirect reveals. */
export class BlockHosts {
  private readonly redirects = new Map<Endpoint, { base: string; height: number }>()

  /** Notes who answered when the endpoint was asked for a block, and says whether that is another than before. */
  note(endpoint: Endpoint, height: number, answeredAt: URL): boolean {
    const before = this.baseOf(endpoint)
    const [base, home] = [new URL(answeredAt), new URL(endpoint.url)]
    base.pathname = base.pathname.replace(BLOCK_PATH, '')
    const isHome =
      base.origin === home.origin && base.pathname.replace(/\/+$/, '') === home.pathname.replace(/\/+$/, '')
    if (isHome || !BLOCK_PATH.test(answeredAt.pathname)) this.redirects.delete(endpoint)
    else this.redirects.set(endpoint, { base: base.href, height })
    return this.baseOf(endpoint) !== before
  }

  /** The host of the last block asked for, which also has its archive. */
  baseOf(endpoint: Endpoint): string {
    return this.redirects.get(endpoint)?.base ?? endpoint.url
  }

  /** The host that the endpoint would most likely redirect this height to; null for none. */
  shortcut(endpoint: Endpoint, height: number, isFarApart = false): string | null {
    const last = this.redirects.get(endpoint)
    return last && (isFarApart || Math.abs(height - last.height) < REACH) ? last.base : null
  }

  forget(endpoint: Endpoint): void {
    this.redirects.delete(endpoint)
  }
}
