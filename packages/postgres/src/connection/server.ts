import pg from 'pg'
import { describeError, type Logger, registerUrlSecrets } from '#core'
import { TlsSettings, withoutTlsParameters } from './tls.ts'

export const CONNECT_TIMEOUT_MS = 10_000
/** A new connection costs as much as dozens of queries. */
const IDLE_MS = 300_000
/** The system's default would leave a query to a machine that has vanished waiting for two hours. */
const PROBE_AFTER_MS = 10_000
/** The driver's words for a server that answers the request for TLS with no. */
const HAS_NO_TLS = 'The server does not support SSL connections'
/** pg_hba.conf has no line for this kind of connection. */
const NOT_AUTHORISED = '28000'

const warned = new Set<string>()

type Connected = (error: Error | undefined, client: pg.PoolClient | undefined, release: () => void) => void

/** Opens connections to one URL, with or without TLS as its `sslmode` says. */
export class Server {
  /** What is unsafe about the connections made so far, if the URL asks for TLS. */
  weakness: { message: string; remedy: string } | null = null
  private readonly url: string
  private readonly host: string
  private readonly tls: TlsSettings
  private readonly log: Logger
  /** Under `allow` and `prefer`, the way that last worked is tried first. */
  private encrypts: boolean
  private readonly hasChoice: boolean
  /** The value of `encrypts` that `weakness` describes. */
  private judged: boolean | null = null

  constructor(url: string, log: Logger) {
    registerUrlSecrets(url)
    this.url = withoutTlsParameters(url)
    this.host = new pg.Client({ connectionString: this.url, ssl: true }).host
    this.tls = new TlsSettings(url)
    this.log = log
    // As in libpq, a Unix socket is never encrypted.
    const mode = this.host.startsWith('/') ? 'disable' : this.tls.mode
    this.encrypts = mode !== 'disable' && mode !== 'allow'
    this.hasChoice = mode === 'allow' || mode === 'prefer'
  }

  /** The caller ends it. */
  connect(): Promise<pg.Client> {
    return this.eitherWay(async () => {
      const client = new pg.Client(this.clientConfig())
      // Without a listener, an error on the connection would end the process.
      client.on('error', () => {})
      try {
        await client.connect()
      } catch (error) {
        client.connection.stream.destroy()
        throw error
      }
      return client
    })
  }

  openPool(size: number, prepare: (client: pg.ClientBase) => Promise<void>): pg.Pool {
    const server = this
    class Client extends pg.Client {
      constructor() {
        super(server.clientConfig())
        this.on('error', () => {})
      }
    }
    class Pool extends pg.Pool {
      override connect(): Promise<pg.PoolClient>
      override connect(done: Connected): void
      override connect(done?: Connected): Promise<pg.PoolClient> | undefined {
        const connecting = server.eitherWay(() => super.connect())
        if (!done) return connecting
        connecting.then(
          (client) => done(undefined, client, client.release),
          (error) => done(error, undefined, () => {}),
        )
        return undefined
      }
    }
    const limits = { max: size, idleTimeoutMillis: IDLE_MS, connectionTimeoutMillis: CONNECT_TIMEOUT_MS }
    const pool = new Pool({ ...limits, Client, onConnect: prepare })
    // An idle connection that breaks is dropped; the next query reports the outage.
    return pool.on('error', (error) => this.log.debug({ error: describeError(error) }, 'database connection lost'))
  }

  private clientConfig(): pg.ClientConfig {
    return {
      connectionString: this.url,
      connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
      keepAlive: true,
      keepAliveInitialDelayMillis: PROBE_AFTER_MS,
      ssl: this.encrypts && this.tls.socketOptions(),
      sslnegotiation: this.encrypts ? this.tls.negotiation : 'postgres',
    } as pg.ClientConfig
  }

  private async eitherWay<Client>(connect: () => Promise<Client>): Promise<Client> {
    const first = this.encrypts
    const client = await connect().catch(async (refusal: unknown) => {
      if (!this.hasChoice || !this.mayDependOnTls(refusal)) throw refusal
      this.encrypts = !first
      return connect().catch((error: unknown) => {
        this.encrypts = first
        throw describeError(error).includes(HAS_NO_TLS) ? refusal : error
      })
    })
    this.noteWeakness()
    return client
  }

  /** A certificate that fails its check is no such refusal: going on in plain text would defeat the check. */
  private mayDependOnTls(refusal: unknown): boolean {
    const { code = '', message } = refusal as NodeJS.ErrnoException
    // Poolers have no code of their own for it.
    if (refusal instanceof pg.DatabaseError) return code === NOT_AUTHORISED || /\b(ssl|tls)|insecure/i.test(message)
    return message === HAS_NO_TLS || (/^(ERR_SSL_|EPROTO$)/.test(code) && !this.tls.verifies)
  }

  private noteWeakness(): void {
    if (this.judged === this.encrypts) return
    this.judged = this.encrypts
    this.weakness = this.findWeakness()
    const key = `${this.host} ${this.weakness?.message}`
    if (!this.weakness || warned.has(key)) return
    warned.add(key)
    this.log.warn({ host: this.host, remedy: this.weakness.remedy }, this.weakness.message)
  }

  private findWeakness(): Server['weakness'] {
    if (this.encrypts && !this.tls.verifies) {
      return {
        message: "the database's certificate is not verified",
        remedy: 'Set sslmode=verify-full, with sslrootcert=FILE if the authority is a private one.',
      }
    }
    if (this.encrypts || !this.hasChoice || this.tls.mode !== 'prefer') return null
    return {
      message: 'the database takes no TLS, so the connection is neither encrypted nor verified',
      remedy: 'Turn on TLS in the server, or set sslmode=disable.',
    }
  }
}
