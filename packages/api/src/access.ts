import { ChainsinkError } from '#core'
import type { Access } from './route.ts'

/** Runs before anything of a request is read. Throws unless it may go on. */
export function authorize(access: Access): void {
  if (access === 'admin') throw new ChainsinkError('unauthorized', 'This route needs an admin key, and none exists.')
}
