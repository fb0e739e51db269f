import { createClient } from '#client'

/** The script is served from `dashboard/` below the API's root, wherever that is mounted. */
export const ROOT = new URL(import.meta.url.replace(/dashboard\/[^/]*$/, ''))

/** Where reading needs a key, the sign-in page's cookie goes with every request. */
export const api = createClient({ url: ROOT })
