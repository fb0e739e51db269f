import type { Request, Response } from 'express'
import type { z } from 'zod'
import type { Adapter, Governor, Logger, SourceSettings, SourceTrace, TraceRequest } from '#core'
import type { Target } from '#delivery'
import type { Database } from '#postgres'
import type { BlockView, Reader } from '#query'
import type { FeedHub } from '#query/feed'
import type { SqlRunner } from '#query/sql'
import type { Classifier } from '#views/activities'
import type { Access, Gate, GateOptions, Pass } from './access/gate.ts'
import type { ApiKey } from './access/keys.ts'
import type { SqlSettings } from './access/sql-rule.ts'
import type { DevStatus } from './dev-status.ts'
import type { Metrics } from './metrics.ts'
import type { Saved } from './saved.ts'
import type { SourceAdmin } from './source-admin.ts'

export interface ApiContext extends GateOptions {
  db: Database
  /** A hot standby of `db`, which then serves the data. */
  replica?: Database
  /** It is told of each read, so that indexing in the same process can stand back. */
  governor?: Governor
  log: Logger
  metrics: Metrics
  /** Origins whose pages may call the API, or `*`. */
  corsOrigins: string[]
  /** The ranges of proxies whose `X-Forwarded-For` names the client. A mounted router goes by its app's `trust proxy`. */
  trustedProxies?: string[]
  /** The host names that `listen` answers to, besides its own, localhost and addresses. Omitted: see `checkHost`. */
  allowedHosts?: string[]
  /** This process's config, against which a contract added at run time is tried. */
  sources?: SourceSettings[]
  /** Omitted: no source can be added at run time. */
  addedSources?: SourceAdmin
  adapterFor(chain: string): Promise<Adapter>
  /** Checks where a new subscription's target leads, and encrypts it. */
  sealTarget?(name: string, target: Target): Promise<string>
  /** Asks the sources' nodes. It throws `not_found` when none knows the hash. */
  traceTransaction?(hash: string, request: TraceRequest, signal: AbortSignal): Promise<SourceTrace>
  /** Omitted: SQL over HTTP is off. The API closes the runner. */
  sql?: SqlSettings & { runner: SqlRunner }
  /** The user's own labelling of activities. */
  classifier?: Classifier
  /** The project's saved queries and boards. */
  saved?: Saved
  /** Whose clients the replies are shaped for. Omitted: our own. */
  dialect?: 'soroban-pulse'
  /** Set under `chainsink dev`. */
  dev?(): DevStatus
  /** How often a quiet stream shows that it is alive. */
  heartbeatMs?: number
}

/** What every handler is given. */
export interface Services extends ApiContext {
  reader: Reader
  gate: Gate
  /** The feed of one view, shared by every transport. */
  hubOf(view: BlockView): FeedHub
  routes: readonly Route[]
  /** Aborts when the server closes. */
  closing: AbortSignal
}

export interface Call<Params, Query, Body> {
  params: Params
  query: Query
  body: Body
  /** The key that let the request in; null where none was needed. */
  key: ApiKey | null
  pass: Pass
  request: Request
  response: Response
}

/** One route as data. Validation and the OpenAPI document both come from it. */
export interface Route<
  Params extends z.ZodObject = z.ZodObject,
  Query extends z.ZodObject = z.ZodObject,
  Body extends z.ZodType = z.ZodType,
> {
  /** Omitted: `get`. */
  method?: 'get' | 'post' | 'put' | 'patch' | 'delete'
  /** With parameters in braces, such as `/v1/events/{contract}`. */
  path: string
  /** The operation's name in generated clients. */
  name: string
  tag: string
  summary: string
  description?: string
  access: Access
  /** It is served under overload too, as are streams and all routes whose access is not `read`. */
  essential?: boolean
  /** A wallet's session uses no quota on it, so that keys can be seen and revoked when the quota is spent. */
  freeForWallets?: boolean
  /** It also answers without `/v1`, marked as deprecated. */
  unversioned?: boolean
  params?: Params
  /** A parameter that it does not name is refused. */
  query?: Query
  /** A JSON body. */
  body?: Body
  /** Of a successful reply. Omitted: 200. */
  status?: number
  /** The schema of a JSON reply, or the media type of any other. */
  response: z.ZodType | string
  /** What the admin log keeps of a call beside its path parameters: never a secret. With it, a GET is logged too. */
  logged?(call: Call<z.output<Params>, z.output<Query>, z.output<Body>>): object
  /** Gives text to send as it is, a value to send as JSON, or nothing if it has answered by itself. */
  handle(call: Call<z.output<Params>, z.output<Query>, z.output<Body>>, services: Services): unknown
}

export function defineRoute<Params extends z.ZodObject, Query extends z.ZodObject, Body extends z.ZodType>(
  route: Route<Params, Query, Body>,
): Route {
  return route
}
