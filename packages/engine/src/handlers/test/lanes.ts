import { type ChainSource, silentLogger } from '#core'
import { createUserTables, type UserTable } from '#sink/user-tables'
import { activeVersion } from '#sink/versions'
import type { Projection } from '#sink/write'
import { publishViews } from '#views'
import { block, openStore } from '../../../../api/src/test/store.ts'
import type { Handlers } from '../define.ts'
import type { HandlerOptions } from '../lane-handlers.ts'
import { HandlerProjection } from '../projection.ts'

export const scope = { name: 'any', contracts: [{ address: ['*'] }], spellAddress: String }

export const handling = (handlers: Handlers<any>, options: Partial<HandlerOptions> = {}) =>
  new HandlerProjection(handlers, scope, { onError: 'dead_letter', log: silentLogger, ...options })

export const blockOf = (number: number, args: any[], options = {}) =>
  block(
    number,
    args.map((one) => ({ args: one })),
    options,
  )

/** A database for users' tables. */
export async function openTables() {
  const { db, addSource } = await openStore()
  const version = await activeVersion(db)
  let sources = 0

  const create = (tables: UserTable[]) =>
    db.transaction(async (tx) => {
      await createUserTables(tx, version, tables)
      await publishViews(tx, version.id)
    })

  /** A new source, written by the sink's own writer. `chain` is what its adapter offers to handlers. */
  async function openLane(projection: Projection, chain: Partial<ChainSource> = {}) {
    const source = `s${sources++}`
    const projections = [projection]
    const node = { source: chain as ChainSource, concurrency: 4, signal: new AbortController().signal }
    return {
      ...(await addSource(source, { span: 1_000_000, projections, node })),
      source,
      projections,
      rows: async (columns: string, table: string, order = '1') =>
        (await db.rows<object>(`select ${columns} from ${table} where source = $1 order by ${order}`, [source])).map(
          Object.values,
        ),
    }
  }

  return { db, create, openLane }
}
