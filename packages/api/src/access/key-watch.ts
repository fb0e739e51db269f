import { ChainsinkError, Wakeup } from '#core'
import type { Database } from '#postgres'
import { type ApiKey, liveKeyIds } from './keys.ts'

/** For expiry, and in case a notification is lost. */
const POLL_MS = 1_000

/** Notices when a key in use is revoked or expires, whichever process did it. */
export class KeyWatch {
  private readonly db: Database
  private readonly closing: AbortSignal
  private readonly users = new Map<AbortController, ApiKey>()
  private polling = false

  constructor(db: Database, closing: AbortSignal) {
    this.db = db
    this.closing = closing
  }

  /** Aborts the controller when the key ends. Gives a function that stops watching. */
  add(key: ApiKey, controller: AbortController): () => void {
    this.users.set(controller, key)
    if (!this.polling) void this.poll()
    return () => this.users.delete(controller)
  }

  private async poll(): Promise<void> {
    this.polling = true
    const wakeup = new Wakeup()
    const stopListening = this.db.listen('control', wakeup.ring)
    // Expiry needs no database, so it does not wait for one that is away.
    const expiry = setInterval(() => this.end(this.users, hasExpired), POLL_MS)
    for (;;) {
      await wakeup.wait(POLL_MS, this.closing)
      if (this.users.size === 0 || this.closing.aborted) break
      const asked = new Map(this.users)
      const live = await liveKeyIds(this.db, [...new Set([...asked.values()].map(({ id }) => id))]).catch(() => null)
      if (live) this.end(asked, ({ id }) => !live.has(id))
    }
    clearInterval(expiry)
    stopListening()
    this.polling = false
  }

  private end(users: Map<AbortController, ApiKey>, hasEnded: (key: ApiKey) => boolean): void {
    for (const [controller, key] of users) {
      if (hasEnded(key))
        controller.abort(new ChainsinkError('unauthorized', 'The key has been revoked or has expired.'))
    }
  }
}

function hasExpired(key: ApiKey): boolean {
  return key.expires_at !== null && key.expires_at.getTime() <= Date.now()
}
