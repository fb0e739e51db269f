import { ConfigError } from '#core'
import { escapeIdentifier, escapeLiteral, type Transaction } from '#postgres'
import { type Version, versioned } from '../versions/versions.ts'
import { CODECS } from './cells.ts'
import type { UserTable } from './table.ts'

export function relationOf(versionId: number, table: UserTable): string {
  return versioned(versionId, `user_${table.name}`)
}

/** Makes a new version's own copy of each table, to be published under the table's name. */
export async function createUserTables(tx: Transaction, version: Version, tables: UserTable[]): Promise<void> {
  if (tables.length === 0) return
  await refuseTakenNames(tx, version, tables)
  // Indexes come last, so that the name PostgreSQL picks for one cannot be a later table's.
  const steps = [createStatements, indexStatements]
  await tx.rows(steps.flatMap((step) => tables.flatMap((table) => step(version.id, table))).join(';\n'))
}

/** A name that only other versions have is free: it changes hands at the switch. */
async function refuseTakenNames(tx: Transaction, version: Version, tables: UserTable[]): Promise<void> {
  const [taken] = await tx.rows<{ name: string }>(
    `select wanted as name from unnest($2::text[]) wanted
     where coalesce((select bool_or(version_id = $1) from _version_views where name = wanted),
       to_regclass(format('%I.%I', current_schema(), wanted)) is not null)`,
    [version.id, tables.map(({ name }) => name)],
  )
  if (!taken) return
  throw new ConfigError(`The schema already has a table or view named "${taken.name}".`, {
    remedy: 'Give your table another name.',
  })
}

function createStatements(versionId: number, table: UserTable): string[] {
  const relation = relationOf(versionId, table)
  const columns = table.columns.map(
    ({ name, type, nullable }) => `${escapeIdentifier(name)} ${CODECS[type].sql}${nullable ? '' : ' not null'}`,
  )
  const comment = (target: string, text = 'Written by a handler.'): string =>
    `comment on ${target} is ${escapeLiteral(text)}`
  return [
    `create table ${relation} (source text not null, ${columns})`,
    comment(`table ${relation}`, table.spec.description),
    comment(`column ${relation}.source`, 'The name of the source in the config.'),
    ...table.columns.map(({ name, description }) =>
      comment(`column ${relation}.${escapeIdentifier(name)}`, description),
    ),
    `insert into _version_views (version_id, name, relation) values (${versionId}, '${table.name}', '${relation}')`,
  ]
}

function indexStatements(versionId: number, table: UserTable): string[] {
  const relation = relationOf(versionId, table)
  const key = table.key.map(({ name }) => escapeIdentifier(name))
  return [
    `alter table ${relation} add primary key (${table.isLog ? ['source', ...key] : [...key, 'source']})`,
    ...table.spec.indexes.map((names) => `create index on ${relation} (${names.map(escapeIdentifier)})`),
  ]
}
