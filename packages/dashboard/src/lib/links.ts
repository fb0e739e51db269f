import type { Finding } from '#client'
import { href } from './route.ts'

/** A token is all three: one contract can hold several currencies, and one address can be on several chains. */
export interface TokenKey {
  source: string
  token: string
  token_id: string | null
}

export const tokenHref = ({ source, token, token_id: id }: TokenKey): string =>
  href('token', { source, token, id: id ?? undefined })

export const accountHref = (address: string): string => href('account', { address })

/** `address` may also be the name of a group of contracts. */
export const contractHref = (source: string, address: string): string => href('contract', { source, address })

export const blockHref = (source: string, block: number | string): string =>
  href('block', { source, number: String(block) })

export const transactionHref = (hash: string, source?: string): string => href('transaction', { source, hash })

export function findingHref({ type, source, id, token_id }: Finding): string {
  if (type === 'token') return tokenHref({ source, token: id, token_id })
  if (type === 'contract') return contractHref(source, id)
  if (type === 'block') return blockHref(source, id)
  return type === 'account' ? accountHref(id) : transactionHref(id, source)
}
