import { randomBytes } from 'node:crypto'
import type { Transaction } from '#postgres'

const prefixes = new WeakMap<Transaction, string>()

/** The name of one of the transaction's scratch tables. No other transaction has it, or the two would wait for each other. */
export function scratchTable(tx: Transaction, label: string): string {
  const prefix = prefixes.get(tx) ?? `_scratch_${randomBytes(6).toString('hex')}`
  prefixes.set(tx, prefix)
  return `${prefix}_${label}`
}

/**
 * Makes tables that go with the transaction, each from a query. A user who may not make temporary ones
 * gets unlogged ones in the schema, which are slower to make but which no other session or publication sees.
 */
export async function createScratchTables(tx: Transaction, tables: [name: string, query: string][]): Promise<void> {
  const mayUseTemp = (await tx.rows(`select where has_database_privilege(current_database(), 'temp')`)).length > 0
  const create = ([name, query]: [string, string]): string =>
    mayUseTemp ? `create temp table ${name} on commit drop as ${query}` : `create unlogged table ${name} as ${query}`
  await tx.rows(tables.map(create).join(';\n'))
  if (!mayUseTemp) tx.closing.push(`drop table if exists ${tables.map(([name]) => name)}`)
}
