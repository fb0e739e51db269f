import { digestOf } from '#core'
import type { Transaction } from '#postgres'
import { rollupQuery, useRollups } from '#sink/rollups'
import { isActive, PUBLISHED_VIEWS, replaceVersionViews, VERSION_VIEWS, versioned } from '#sink/versions'
import { eachEntry, type Problem, RequestError } from '../requests/problem.ts'
import { commentStatements, publishViews } from '../stable/publish.ts'
import { type Input, resolveRollup } from './resolve.ts'
import { type NamedRollup, SHIPPED } from './shipped.ts'
import type { RollupSpec } from './spec.ts'

interface VersionView {
  name: string
  relation: string
}

const STORE_INPUTS = ['events', 'transfers', 'blocks', 'transactions']
const OWN_COLUMNS = [
  { name: 'source', description: 'The name of the source in the config.' },
  { name: 'bucket', description: 'When the period begins.' },
]

/** Gives a version the shipped rollups, and those of `specs` that are right. Unchanged ones are not touched. */
export async function updateRollups(
  tx: Transaction,
  versionId: number,
  specs: RollupSpec[],
  problems: Problem[],
): Promise<void> {
  const all = await tx.rows<VersionView>(`select name, relation from ${VERSION_VIEWS} v where version_id = $1`, [
    versionId,
  ])
  const existing = all.filter(({ relation }) => relation.startsWith(versioned(versionId, 'rollup_')))
  const others = all.filter((view) => !existing.includes(view))
  const requested = await eachEntry('rollups', specs, problems, async (spec, at) => {
    const names = [...others, ...specs.slice(0, at)].map(({ name }) => name)
    if (names.includes(spec.name) || (await isSomeoneElses(tx, spec.name)))
      throw new RequestError({ path: ['name'], message: `"${spec.name}" is taken. Choose another.` })
    return resolveRollup(tx, spec, await findInput(tx, versionId, others, spec.from))
  })
  const rollups = [...SHIPPED, ...requested]
  await useRollups(
    tx,
    versionId,
    rollups.map(({ plan }) => plan),
  )

  const views = rollups.map((rollup) => viewOf(versionId, rollup))
  const added = views.filter(({ relation }) => !existing.some((view) => view.relation === relation))
  const outdated = existing.filter(({ relation }) => !views.some((view) => view.relation === relation))
  if (added.length + outdated.length === 0) return
  await tx.rows(added.flatMap(({ statements }) => statements).join(';\n'))
  await replaceVersionViews(tx, versionId, outdated, added)
  if (await isActive(tx, versionId)) await publishViews(tx, versionId)
  if (outdated.length > 0) await tx.rows(`drop view ${outdated.map(({ relation }) => relation)}`)
}

function viewOf(versionId: number, rollup: NamedRollup): VersionView & { statements: string[] } {
  const { name, description, plan, columns } = rollup
  const names = columns.map((column) => column.name)
  const query = rollupQuery(versionId, plan, names)
  const relation = versioned(versionId, `rollup_${digestOf([name, description, columns, query])}`)
  const comments = commentStatements(relation, { description, columns: [...OWN_COLUMNS, ...columns] })
  return { name, relation, statements: [`create view ${relation} as ${query}`, ...comments] }
}

/** A view of a pack or a file has its name from when it is declared. */
async function isSomeoneElses(tx: Transaction, name: string): Promise<boolean> {
  const found = await tx.rows(
    `select where $1 not in (select name from ${PUBLISHED_VIEWS} p) and (
       to_regclass(format('%I.%I', current_schema(), $1::text)) is not null
       or exists (select from _views where name = $1 and definition is not null))`,
    [name],
  )
  return found.length > 0
}

async function findInput(tx: Transaction, versionId: number, views: VersionView[], from: string): Promise<Input> {
  const isKind = ({ relation }: VersionView, kind: string): boolean => relation.startsWith(versioned(versionId, kind))
  const inputs = views.filter(
    (view) => STORE_INPUTS.includes(view.name) || isKind(view, 'typed_') || isKind(view, 'user_'),
  )
  const view = inputs.find(({ name }) => name === from)
  if (!view) {
    throw new RequestError({
      path: ['from'],
      message: `"${from}" is not ${STORE_INPUTS.join(', ')}, a typed view or one of your tables.`,
      unknown: { name: from, known: inputs.map(({ name }) => name) },
      mayPass: true,
    })
  }
  const { relation } = view
  const found = await tx.rows<{ name: string; isKey: boolean }>(
    `select attname as name, exists (select from pg_index where indrelid = attrelid and indisprimary and attnum = any(indkey)) as "isKey"
     from pg_attribute where attrelid = $1::regclass and attnum > 0 order by attnum`,
    [relation],
  )
  const columns = found.map(({ name }) => name)
  if (!isKind(view, 'user_')) return { relation, columns, reads: isKind(view, 'typed_') ? 'events' : 'store' }
  // Only a log has the block in its key.
  const isLog = found.some(({ name, isKey }) => name === 'block_number' && isKey)
  return { relation, columns, reads: isLog ? 'log' : 'changing' }
}
