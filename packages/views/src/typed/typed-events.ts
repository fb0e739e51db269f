import { digestOf, type EventShape } from '#core'
import type { Queryable } from '#postgres'
import type { TypedEvent } from './typed-query.ts'

/** By what tells one event from another. Entries that share a name and a layout share a view. */
export async function typedEvents(db: Queryable, versionId: number): Promise<Map<string, TypedEvent>> {
  const sources = await db.rows<{ source: string; shapes: EventShape[] }>(
    'select source, shapes from _event_shapes where version_id = $1 order by source',
    [versionId],
  )
  const wanted = new Map<string, TypedEvent>()
  for (const { source, shapes } of sources) {
    for (const shape of shapes) {
      const { contractName, kind, name, label, match, each, columns, addresses } = shape
      const key = digestOf([contractName, kind, name, label, match?.argKeys, each, columns])
      const emitters = [...(wanted.get(key)?.emitters ?? []), { source, addresses, meta: match?.meta }]
      wanted.set(key, { shape, emitters })
    }
  }
  return wanted
}

/** The event behind each of a version's typed views, by the view's name. Those of tables are left out. */
export async function typedEventsByName(db: Queryable, versionId: number): Promise<Map<string, TypedEvent>> {
  const events = await typedEvents(db, versionId)
  const views = await db.rows<{ key: string; name: string }>(
    'select key, name from _typed_views where version_id = $1 order by name',
    [versionId],
  )
  return new Map(
    views.flatMap(({ key, name }) => {
      const event = events.get(key)
      return event && !event.shape.table ? [[name, event]] : []
    }),
  )
}
