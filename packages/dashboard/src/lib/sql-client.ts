import { createClient } from '#client'
import { ROOT } from './api.ts'

/** In memory alone, as the Admin page keeps its own. */
let key = ''

/** For SQL and what is saved of it, which may need a key where reading needs none. */
export const sqlApi = createClient({ url: ROOT, key: () => key })

/** Sends this key from now on, if `works` does not throw with it. */
export async function adoptKey(given: string, works: (client: typeof sqlApi) => Promise<void>): Promise<void> {
  await works(createClient({ url: ROOT, key: given }))
  key = given
}

export function forgetKey(): void {
  key = ''
}
