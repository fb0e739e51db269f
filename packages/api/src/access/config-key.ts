import { createHash, scryptSync, timingSafeEqual } from 'node:crypto'
import type { Credential } from './credentials.ts'
import { isSignedWith, type KeyToken, readToken, signedToken } from './key-tokens.ts'
import type { ApiKey } from './keys.ts'

function hashOf(text: string): Buffer {
  return createHash('sha256').update(text).digest()
}

/** The key in `api.key`. It has no row, so it can only read, has no plan, and ends when the config changes. */
export class ConfigKey {
  /** Stored keys are numbered from 1. */
  readonly key: ApiKey = {
    id: 0,
    name: 'api.key',
    prefix: '',
    admin: false,
    sql: false,
    plan: null,
    wallet: null,
    account_id: null,
    created_at: new Date(),
    expires_at: null,
    revoked_at: null,
  }
  private readonly hash: Buffer
  private readonly tokenSecret: string

  constructor(text: string) {
    this.hash = hashOf(text)
    // Tokens end up in logs, and a key that a person chose may be easy to guess from a quick hash.
    this.tokenSecret = scryptSync(text, 'chainsink tokens', 32).toString('hex')
  }

  /** Whether a credential is this key, or a token of it that is still good. */
  accepts({ kind, text }: Credential): boolean {
    if (kind === 'key') return timingSafeEqual(hashOf(text), this.hash)
    const token = readToken(text)
    return token?.id === this.key.id && Date.now() < token.ends * 1000 && isSignedWith(token, this.tokenSecret)
  }

  issueToken(seconds: number): KeyToken {
    return signedToken(this.key.id, Math.ceil(Date.now() / 1000 + seconds), this.tokenSecret)
  }
}
