import pg from 'pg'

const { escapeIdentifier, escapeLiteral } = pg

/** How long any statement waits for a lock. It is longer than the API's limit for a read, which so comes first. */
export const LOCK_WAIT_MS = 15_000

/** Values by name, each spelt as `set_config` takes it. */
type Settings = Record<string, string>

export interface Identity {
  schema: string
  processId: number
}

export interface Backend {
  /** The connection ends at a pooler or proxy, which may give each transaction to another server process. */
  proxied: boolean
  version: number
}

/** For connections that keep nothing from one transaction to the next. */
const perTransaction = new WeakMap<pg.ClientBase, Settings>()

export function applicationName(processId: number): string {
  return `chainsink ${processId}`
}

/** A server greets with its process's id. A pooler has to make one up, however few connections it has. */
export async function inspectBackend(client: pg.ClientBase): Promise<Backend> {
  const { rows } = await client.query(
    `select pg_backend_pid() as pid, current_setting('server_version_num')::int as version`,
  )
  return { proxied: rows[0].pid !== (client as { processID?: number }).processID, version: rows[0].version }
}

/** Makes the settings hold for as long as the connection lasts, which must have a server process to itself. */
export async function configureSession(client: pg.ClientBase, identity: Identity, backend: Backend): Promise<void> {
  const settings = {
    ...settingsFor(identity, backend),
    default_transaction_isolation: 'read committed',
    // An older server is refused later, in better words.
    ...(backend.version >= 140_000 && { idle_session_timeout: '0' }),
  }
  await client.query(selectSetConfig(settings, false))
}

/** For a connection of the general pool. Behind a pooler nothing is set, since other clients would inherit it. */
export async function configurePooled(client: pg.ClientBase, identity: Identity): Promise<void> {
  const backend = await inspectBackend(client)
  if (backend.proxied) perTransaction.set(client, settingsFor(identity, backend))
  else await configureSession(client, identity, backend)
}

/** False if every statement must be in a transaction that `beginOn` or `settingsQuery` has set up. */
export function keepsState(client: pg.ClientBase): boolean {
  return !perTransaction.has(client)
}

/** The statements that begin a transaction. None takes a snapshot. */
export function beginOn(client: pg.ClientBase, mode: string): string {
  const settings = perTransaction.get(client)
  if (!settings) return `begin ${mode}`
  // A search path is a list of names, which quotes would turn into one name.
  const sets = Object.entries(settings).map(
    ([name, value]) => `set local ${name} = ${name === 'search_path' ? value : escapeLiteral(value)}`,
  )
  return ['begin isolation level read committed', ...sets, ...(mode ? [`set transaction ${mode}`] : [])].join('; ')
}

/** The settings for one transaction as a single statement; null where the connection keeps them. */
export function settingsQuery(client: pg.ClientBase): string | null {
  const settings = perTransaction.get(client)
  return settings ? selectSetConfig(settings, true) : null
}

function settingsFor({ schema, processId }: Identity, { version }: Backend): Settings {
  return {
    // Limits that a server or role sets are meant for short queries: an index build would never get past them.
    statement_timeout: '0',
    idle_in_transaction_session_timeout: '0',
    ...(version >= 170_000 && { transaction_timeout: '0' }),
    lock_timeout: String(LOCK_WAIT_MS),
    search_path: `${escapeIdentifier(schema)}, public`,
    timezone: 'UTC',
    datestyle: 'ISO',
    // JIT compiles for longer than most queries over many partitions run.
    jit: 'off',
    application_name: applicationName(processId),
  }
}

function selectSetConfig(settings: Settings, local: boolean): string {
  const calls = Object.entries(settings).map(
    ([name, value]) => `set_config('${name}', ${escapeLiteral(value)}, ${local})`,
  )
  return `select ${calls.join(', ')}`
}
