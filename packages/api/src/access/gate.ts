import type { Request, Response } from 'express'
import { ChainsinkError, childController } from '#core'
import type { Reader } from '#query'
import { upgradeHead } from '../socket/upgrade.ts'
import { ConfigKey } from './config-key.ts'
import { credentialOf, TOKEN_PARAMETER } from './credentials.ts'
import { findKeyByToken, issueToken, type KeyToken } from './key-tokens.ts'
import { KeyWatch } from './key-watch.ts'
import { type ApiKey, findKey, isWalletAccount, payerOf } from './keys.ts'
import { findPlan, type Plan, type Plans } from './plans.ts'
import { Quotas, quotaExceeded } from './quotas.ts'
import { Rates, StrangerRates } from './rates.ts'
import { isOwnOrigin, SqlRule, type SqlSettings } from './sql-rule.ts'
import { type StreamLimits, StreamSlots } from './stream-slots.ts'
import type { WalletSettings } from './wallets.ts'

/** What a request was let in with. Whatever stays open goes on answering to it. */
export interface Pass {
  /** Null where none was needed. */
  key: ApiKey | null
  plan: Plan
  /** Aborts when the server closes or, with an `unauthorized` error as its reason, when the key ends. */
  signal: AbortSignal
  /** Counts one more request, such as a subscription on a socket. Throws when over the plan. */
  countRequest(): Promise<void>
  /** Counts up to this many streamed messages, and gives how many may be sent. */
  countMessages(wanted: number): Promise<number>
  /** Counts something that stays open, until the function that it gives is called. Throws when over a limit. */
  takeStream(): () => void
}

/**
 * A `probe` is always open. `read` shows data, and takes a key or token under `requireKey`.
 * `key` always takes a key itself, and `admin`, which changes something, an admin key.
 * `sql` takes a key or token that allows SQL, unless `SqlRule` asks for none or refuses it outright.
 * `sign_in` is open where wallets may sign in, and `wallet` takes the session that it gives.
 * `rpc` always takes a key or token, since it spends the operator's allowance at a node.
 */
export type Access = 'probe' | 'read' | 'sql' | 'key' | 'admin' | 'sign_in' | 'wallet' | 'rpc'

export interface GateOptions {
  /** Whether reading needs a key too. */
  requireKey?: boolean
  /** A key that reads, beside the stored ones. With it, reading needs a key. */
  key?: string
  plans?: Plans
  /** Omitted: none. */
  streamLimits?: StreamLimits
  /** Omitted: off. */
  sql?: SqlSettings
  corsOrigins?: string[]
  /** Omitted: wallets cannot sign in. */
  walletSignIn?: WalletSettings
}

type Allowance = Omit<Pass, 'takeStream'>

const SEND_AS = 'and send it as "Authorization: Bearer" or "X-Api-Key".'
const MAKE_KEY = `Make one with "chainsink keys create", ${SEND_AS}`
const MAKE_ADMIN_KEY = `Make one with "chainsink keys create --admin", ${SEND_AS}`
const MAKE_SQL_KEY = `Make one with "chainsink keys create --sql", ${SEND_AS}`
const SIGN_IN = 'Sign in with POST /v1/auth/wallet, and send its token as "Authorization: Bearer".'
const REMEDIES: Partial<Record<Access, string>> = { admin: MAKE_ADMIN_KEY, sql: MAKE_SQL_KEY, wallet: SIGN_IN }

/** For the requests that a wallet's plan does not count. */
const UNCOUNTED_RATE: Plan = { requestsPerSecond: 5, burst: 50 }

export function needsKey(access: Access, requireKey: boolean): boolean {
  return access === 'read' ? requireKey : access !== 'probe' && access !== 'sign_in'
}

/** The one place that decides whether a request may go on. */
export class Gate {
  readonly requireKey: boolean
  readonly plans: Plans
  readonly quotas: Quotas
  readonly sql: SqlRule
  private readonly rates = new Rates()
  private readonly uncountedRates = new Rates()
  private readonly strangers = new StrangerRates()
  private readonly admitsWallets: boolean
  private readonly configKey: ConfigKey | null
  private readonly watch: KeyWatch
  private readonly reader: Reader
  private readonly slots: StreamSlots
  private readonly keyless: Allowance
  private readonly closing: AbortSignal

  constructor(options: GateOptions, reader: Reader, closing: AbortSignal) {
    const { key, plans = {}, streamLimits, sql, corsOrigins = [] } = options
    const requireKey = options.requireKey === true || key !== undefined
    this.configKey = key === undefined ? null : new ConfigKey(key)
    this.sql = new SqlRule(sql, corsOrigins, requireKey)
    this.requireKey = requireKey
    this.admitsWallets = options.walletSignIn !== undefined
    this.plans = plans
    this.reader = reader
    this.closing = closing
    this.quotas = new Quotas(reader.db)
    this.watch = new KeyWatch(reader.db, closing)
    this.slots = new StreamSlots(streamLimits)
    this.keyless = {
      key: null,
      plan: {},
      signal: closing,
      countRequest: async () => {},
      countMessages: async (all) => all,
    }
  }

  /** Runs before anything else of a request is read. Throws unless it may go on. */
  async admit(access: Access, request: Request, response: Response, freeForWallets = false): Promise<Pass> {
    if (access === 'sign_in' && !this.admitsWallets) return this.admit('read', request, response)
    if (access === 'sign_in') this.strangers.admit(String(request.ip))
    // A stranger is not told how SQL is set up.
    if (access === 'sql' && this.requireKey) await this.identify('read', request)
    const keyed = access === 'sql' ? this.sql.needsKey(request) : needsKey(access, this.requireKey)
    if (!keyed) return this.withStreams(this.keyless, request, response)
    // Shared caches take only Authorization as a sign that a reply is not for everyone.
    response.setHeader('Cache-Control', 'no-store')
    const key = await this.identify(access, request)
    const pass = this.passFor(key, response)
    if (freeForWallets && isWalletAccount(key)) this.uncountedRates.admit(key.id, UNCOUNTED_RATE)
    else await pass.countRequest()
    return this.withStreams(pass, request, response)
  }

  private withStreams(allowance: Allowance, request: Request, response: Response): Pass {
    const takeStream = (): (() => void) => {
      // A reply that is queued behind another is never told that its connection has closed.
      if (!response.socket)
        throw new ChainsinkError('bad_request', 'A stream cannot be pipelined behind another request.')
      // All clients share the config's key, so they are told apart by their addresses.
      const { key } = allowance
      return this.slots.take(key && key !== this.configKey?.key ? `key ${payerOf(key)}` : String(request.ip))
    }
    return { ...allowance, takeStream }
  }

  /** The request's key. Throws unless it gives this access. */
  async identify(access: Access, request: Request): Promise<ApiKey> {
    const credential = credentialOf(request)
    const remedy = REMEDIES[access] ?? MAKE_KEY
    if (!credential) {
      throw new ChainsinkError('unauthorized', `This route needs ${access === 'admin' ? 'an admin' : 'a'} key.`, {
        remedy,
      })
    }
    const { kind, text } = credential
    const key = this.configKey?.accepts(credential)
      ? this.configKey.key
      : await (kind === 'key' ? findKey : findKeyByToken)(this.reader, text)
    if (!key && kind === 'token') {
      throw new ChainsinkError('unauthorized', 'The token is not valid, or it or its key has ended.', {
        remedy: `Get a new one from POST /v1/auth/token. "${TOKEN_PARAMETER}" never takes a key itself.`,
      })
    }
    if (!key) throw new ChainsinkError('unauthorized', 'The key is unknown, revoked or expired.', { remedy })
    if (access === 'wallet' && !isWalletAccount(key))
      throw new ChainsinkError('forbidden', "This route needs a wallet's session, not a key.", { remedy })
    // A page on another port or subdomain can make a browser send the cookie.
    if (access === 'wallet' && !credential.inHeader && !isOwnOrigin(request))
      throw new ChainsinkError('forbidden', 'Pages of other origins must send the token in a header.')
    if (kind === 'token' && (access === 'key' || access === 'admin')) {
      throw new ChainsinkError('forbidden', 'A token can only read.', { remedy: 'Send the key itself.' })
    }
    if (access === 'admin' && !key.admin)
      throw new ChainsinkError('forbidden', 'This key is not an admin key.', { remedy })
    if (access === 'sql' && !key.sql && !key.admin)
      throw new ChainsinkError('forbidden', 'This key does not allow SQL.', { remedy })
    return key
  }

  async issueToken(key: ApiKey, seconds: number): Promise<KeyToken> {
    if (key === this.configKey?.key) return this.configKey.issueToken(seconds)
    return this.reader.read((snapshot) => issueToken(snapshot, key, seconds))
  }

  private passFor(key: ApiKey, response: Response): Allowance {
    const plan = key.plan === null ? {} : findPlan(this.plans, key.plan)
    if (!plan) {
      throw new ChainsinkError('forbidden', `The plan "${key.plan}" of this key is not in the server's config.`, {
        remedy: `Add [api.plans.${key.plan}] to it, or use another key.`,
      })
    }
    const payer = payerOf(key)
    // A wallet is shown its usage, so that is counted without a quota too.
    const dailyQuota = plan.dailyQuota ?? (key.wallet === null ? undefined : Number.MAX_SAFE_INTEGER)
    const countMessages = async (wanted: number): Promise<number> =>
      dailyQuota === undefined ? wanted : this.quotas.spend(payer, dailyQuota, wanted)
    const countRequest = async (): Promise<void> => {
      this.rates.admit(payer, plan)
      if (dailyQuota !== undefined && (await countMessages(1)) === 0) throw quotaExceeded(dailyQuota)
    }
    return { key, plan, signal: this.lifeOf(key, response), countRequest, countMessages }
  }

  private lifeOf(key: ApiKey, response: Response): AbortSignal {
    if (response.destroyed) return AbortSignal.abort()
    const life = childController(this.closing)
    const stopWatching = key === this.configKey?.key ? null : this.watch.add(key, life)
    response.once('close', () => {
      stopWatching?.()
      life.release()
    })
    // A stream or socket says why it ends, at once. Any other long reply, such as a download, is cut, begun or not.
    const mayFlow = (): boolean => response.headersSent || (response.req.method === 'GET' && !upgradeHead(response.req))
    const cut = (): unknown => mayFlow() && !response.writableEnded && response.destroy()
    life.signal.addEventListener('abort', () => this.closing.aborted || setImmediate(cut))
    return life.signal
  }
}
