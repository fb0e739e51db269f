import type { Request } from 'express'
import { isToken } from './key-tokens.ts'

export const TOKEN_PARAMETER = 'access_token'
export const SESSION_COOKIE = 'chainsink_session'

export interface Credential {
  kind: 'key' | 'token'
  text: string
  inHeader: boolean
}

export function searchOf({ url }: Request): URLSearchParams {
  return new URLSearchParams(url.includes('?') ? url.slice(url.indexOf('?')) : '')
}

/** Only a header may hold a key: addresses and cookies end up in logs and on disk. */
export function credentialOf(request: Request): Credential | undefined {
  // X-Api-Key comes first, since a proxy in front may use Authorization for itself.
  const header = request.get('x-api-key') || /^bearer +(\S+)$/i.exec(request.get('authorization') ?? '')?.[1]
  if (header) return { kind: isToken(header) ? 'token' : 'key', text: header, inHeader: true }
  const cookie = new RegExp(`(?:^|; *)${SESSION_COOKIE}=(\\w+)`).exec(request.get('cookie') ?? '')?.[1]
  const token = searchOf(request).get(TOKEN_PARAMETER) || cookie
  return token ? { kind: 'token', text: token, inHeader: false } : undefined
}
