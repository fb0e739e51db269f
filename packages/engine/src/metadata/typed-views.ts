import { type ChainSource, describeError, type EventShape } from '#core'
import type { Database } from '#postgres/database'
import { type Cursor, listCursors } from '#sink/lanes/lane-state'
import { activeVersion, type Version } from '#sink/versions/versions'
import { readShapes, saveShapes } from '#views/typed/typed-views'
import { openSource } from '../lane/open-source.ts'
import type { EngineContext } from '../types.ts'

/** Gives a version the typed views that its config alone tells. No node is asked. */
export async function describeFromConfig(context: EngineContext, version: Version): Promise<void> {
  const { db, log } = context
  for (const cursor of await listCursors(db, version.id)) {
    const settings = context.sources.find(({ name }) => name === cursor.source)
    if (!settings) continue
    await db.rows('update _sources set separate_token_ids = $2 where name = $1 and separate_token_ids <> $2', [
      cursor.source,
      settings.adapter.separateTokenIds ?? false,
    ])
    if ((await readShapes(db, cursor))?.revision === cursor.revision) continue
    let source: ChainSource | undefined
    try {
      if (cursor.config.definition.contracts.some(({ name }) => name)) source = openSource(context, settings, cursor)
      await saveOffline(db, cursor, source)
    } catch (error) {
      // The source's own run tries again, and reports what is wrong with the source.
      log.warn({ source: cursor.source, error: describeError(error) }, 'typed views are not ready')
    } finally {
      await source?.close?.()
    }
  }
}

async function saveOffline(db: Database, cursor: Cursor, source: ChainSource | undefined): Promise<void> {
  const noRequests = AbortSignal.abort()
  const all = await source?.describeEvents?.(noRequests).catch(() => null)
  if (all !== null) return saveShapes(db, cursor, all ?? [], true)

  // What a node told before stands in until it is asked again, so that no view vanishes while it is away.
  const earlier =
    (await readShapes(db, cursor)) ?? (await readShapes(db, { ...cursor, versionId: (await activeVersion(db)).id }))
  const told = (await source?.describeEvents?.(noRequests, { offline: true }).catch(() => null)) ?? []
  const stillHolds = (old: EventShape): boolean =>
    cursor.config.definition.contracts.some(({ name }) => name === old.contractName) &&
    !told.some(({ contractName, name }) => contractName === old.contractName && name === old.name)
  await saveShapes(db, cursor, [...told, ...(earlier?.shapes.filter(stillHolds) ?? [])], false)
}

/** The same with the node's help. It is asked at every start, since a contract's ABI can change on chain. */
export async function describeFromNode(
  db: Database,
  cursor: Cursor,
  source: ChainSource,
  signal: AbortSignal,
): Promise<void> {
  const shapes = (await source.describeEvents?.(signal)) ?? []
  const stored = await readShapes(db, cursor)
  const same =
    stored?.complete && stored.revision === cursor.revision && JSON.stringify(stored.shapes) === JSON.stringify(shapes)
  if (!same) await saveShapes(db, cursor, shapes, true)
}
