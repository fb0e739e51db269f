import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from 'node:crypto'
import { linkSync, mkdirSync, rmSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { ChainsinkError, describeError } from '#core'
import { hasCode, readJson, writeDraft } from '#core/private-files'
import type { Target } from '../subscriptions/targets.ts'

const FORMAT = 'v1'
const CIPHER = 'aes-256-gcm'
const TAG = { authTagLength: 16 }
const REMEDY = 'Set delivery.secret_key (or INDEXER_DELIVERY__SECRET_KEY) to the same text in every process.'

/** Encrypts and authenticates what the database must neither read nor forge, such as the targets of subscriptions. */
export class Keyring {
  private readonly configured: string[]
  private readonly file: string
  private readonly purpose: string

  /** The first key seals, and any opens. Without one, a key is made in `folder` when first needed. */
  constructor(configured: string[], folder: string, purpose = 'subscription target') {
    this.configured = configured
    this.file = join(folder, 'key.json')
    this.purpose = purpose
  }

  /** The result opens only under the same subscription name. */
  seal(name: string, target: Target): string {
    return this.sealBytes(name, Buffer.from(JSON.stringify(target)))
  }

  open(name: string, sealed: string): Target {
    const opened = this.openBytes(name, sealed)
    if (opened) return JSON.parse(opened.toString())
    throw new ChainsinkError('no_secret_key', 'Its target is encrypted under a key that this process does not have.', {
      remedy: `${REMEDY} If the key is lost, give the subscription its target again.`,
    })
  }

  /** The result opens only under the same label. */
  sealBytes(label: string, bytes: Buffer): string {
    const nonce = randomBytes(12)
    const key = this.configured[0] ?? this.localKey() ?? this.createLocalKey()
    const cipher = createCipheriv(CIPHER, this.derive(key), nonce, TAG).setAAD(Buffer.from(label))
    const data = Buffer.concat([cipher.update(bytes), cipher.final()])
    return [FORMAT, ...[nonce, cipher.getAuthTag(), data].map((part) => part.toString('base64url'))].join('.')
  }

  /** Null when it was sealed under another key or label, or has been altered. */
  openBytes(label: string, sealed: string): Buffer | null {
    const parts = sealed.split('.').map((part) => Buffer.from(part, 'base64url'))
    const [, nonce, tag, data] = parts as [Buffer, Buffer, Buffer, Buffer]
    for (const key of [...this.configured, this.localKey()].filter((key) => key !== undefined)) {
      try {
        const decipher = createDecipheriv(CIPHER, this.derive(key), nonce, TAG)
        decipher.setAAD(Buffer.from(label)).setAuthTag(tag)
        return Buffer.concat([decipher.update(data), decipher.final()])
      } catch {
        // The next key may fit.
      }
    }
    return null
  }

  private derive(key: string): Buffer {
    return Buffer.from(hkdfSync('sha256', key, '', `chainsink ${this.purpose}`, 32))
  }

  private localKey(): string | undefined {
    try {
      return readJson<{ key: string }>(this.file)?.key
    } catch {
      // A file that cannot be read is no key; sealing and opening then say what to do.
      return undefined
    }
  }

  private createLocalKey(): string {
    try {
      const folder = dirname(this.file)
      mkdirSync(folder, { recursive: true, mode: 0o700 })
      writeFileSync(join(folder, '.gitignore'), '*\n')
      const draft = writeDraft(this.file, { key: randomBytes(32).toString('base64url') })
      try {
        // Unlike a rename, this cannot replace the key of a process that was quicker.
        linkSync(draft, this.file)
      } catch (error) {
        if (!hasCode(error, 'EEXIST')) throw error
      } finally {
        rmSync(draft)
      }
      const key = this.localKey()
      if (key === undefined) throw new Error(`${this.file} is damaged`)
      return key
    } catch (cause) {
      const message = `There is no key to encrypt with, and none can be made: ${describeError(cause)}.`
      throw new ChainsinkError('no_secret_key', message, { remedy: REMEDY, cause })
    }
  }
}
