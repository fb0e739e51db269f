import { createClient } from '#client'

/** The script is served from `dashboard/` below the API's root, wherever that is mounted. */
export const ROOT = new URL(import.meta.url.replace(/dashboard\/[^/]*$/, ''))

/** A page asks for several things at once, which a key's plan may spread over a few seconds. */
export const fetchInTurn: typeof fetch = async (url, request) => {
  for (;;) {
    const response = await fetch(url, request)
    if (response.status !== 429 || !(await response.clone().text()).includes('"rate_limited"')) return response
    const seconds = Number(response.headers.get('Retry-After')) || 1
    await new Promise((resolve) => setTimeout(resolve, (seconds + Math.random()) * 1000))
  }
}

/** Where reading needs a key, the sign-in page's cookie goes with every request. */
export const api = createClient({ url: ROOT, fetch: fetchInTurn })

/** The server marks the page that it gives to a wallet's session. */
export const isWalletSession = (): boolean => document.body.hasAttribute('data-wallet')
