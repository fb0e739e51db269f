import { existsSync, readFileSync } from 'node:fs'
import { homedir } from 'node:os'
import { join } from 'node:path'
import type { ConnectionOptions } from 'node:tls'
import { ConfigError, describeError } from '#core'

/** `no-verify` is the driver's own; the others are libpq's. */
const MODES = ['disable', 'allow', 'prefer', 'require', 'verify-ca', 'verify-full', 'no-verify'] as const
export type SslMode = (typeof MODES)[number]

/** The driver gives these other meanings than libpq does, so it is not shown them. */
const TLS_PARAMETER = /^(ssl(mode|rootcert|cert|key|password|crl|negotiation)?|uselibpqcompat)=/

/** Where libpq looks, in `~/.postgresql`, for a file that no setting names. */
const USUAL_FILES = { sslrootcert: 'root.crt', sslcrl: 'root.crl', sslcert: 'postgresql.crt', sslkey: 'postgresql.key' }
type FileSetting = keyof typeof USUAL_FILES

export function withoutTlsParameters(url: string): string {
  const [base, query] = splitAtQuery(url)
  const kept = query.split('&').filter((pair) => pair !== '' && !TLS_PARAMETER.test(pair))
  return kept.length > 0 ? `${base}?${kept.join('&')}` : base
}

function splitAtQuery(url: string): [base: string, query: string] {
  const at = url.indexOf('?')
  return at < 0 ? [url, ''] : [url.slice(0, at), url.slice(at + 1)]
}

/** What a URL, and libpq's variables where it is silent, say about TLS. */
export class TlsSettings {
  readonly mode: SslMode
  private readonly parameters: Record<string, string>

  constructor(url: string) {
    this.parameters = Object.fromEntries(new URLSearchParams(splitAtQuery(url)[1]))
    this.mode = this.readMode()
  }

  get negotiation(): string | undefined {
    return this.setting('sslnegotiation')
  }

  /** Whether a server with a certificate that nobody vouches for is refused. */
  get verifies(): boolean {
    return this.mode.startsWith('verify-') || (this.mode !== 'no-verify' && this.path('sslrootcert') !== undefined)
  }

  /** The files are read for each connection, since certificates are renewed while a process runs. */
  socketOptions(): ConnectionOptions {
    const ca = this.trustsSystem ? undefined : this.read('sslrootcert')
    // Anyone can get a certificate from a public authority, so with those the name is always checked.
    const anyName = ca !== undefined && this.mode !== 'verify-full'
    return {
      ca,
      cert: this.read('sslcert'),
      key: this.read('sslkey'),
      crl: this.read('sslcrl'),
      passphrase: this.parameters.sslpassword,
      rejectUnauthorized: this.verifies,
      ...(anyName && { checkServerIdentity: () => undefined }),
    }
  }

  private get trustsSystem(): boolean {
    return this.setting('sslrootcert') === 'system'
  }

  private readMode(): SslMode {
    const { ssl, sslmode, sslrootcert, sslcert, sslkey } = this.parameters
    const bySwitch = ssl && ({ 0: 'disable', false: 'disable', 'no-verify': 'no-verify' }[ssl] ?? 'verify-full')
    const impliesTls = sslrootcert || sslcert || sslkey || this.trustsSystem || this.negotiation === 'direct'
    // Unlike libpq's `prefer`, the default spares a server that does not insist the cost of encrypting.
    const mode = sslmode || bySwitch || process.env.PGSSLMODE || (impliesTls ? 'verify-full' : 'allow')
    const known = MODES.find((candidate) => candidate === mode)
    if (known) return known
    throw new ConfigError(`${sslmode ? "The database URL's sslmode" : 'PGSSLMODE'} is not one that PostgreSQL knows.`, {
      remedy: 'Use disable, allow, prefer, require, verify-ca or verify-full.',
    })
  }

  private path(name: FileSetting): string | undefined {
    const usual = join(homeFolder(), '.postgresql', USUAL_FILES[name])
    return this.setting(name) ?? (existsSync(usual) ? usual : undefined)
  }

  private read(name: FileSetting): string | undefined {
    const path = this.path(name)
    try {
      return path === undefined ? undefined : readFileSync(path, 'utf8')
    } catch (cause) {
      throw new Error(`The file of ${name} cannot be read: ${describeError(cause)}`)
    }
  }

  private setting(name: string): string | undefined {
    return this.parameters[name] || process.env[`PG${name.toUpperCase()}`] || undefined
  }
}

/** A container may run under an id that has no home. */
function homeFolder(): string {
  try {
    return homedir()
  } catch {
    return '/'
  }
}
