import { ChainsinkError } from '#core'
import { type Database, isLockConflict, lockNamed, notify, outwaitLocks, type Transaction } from '#postgres'
import { listLaneStates } from '../lanes/lane-state.ts'
import { DROP_WAIT_MS, dropObjects } from './drop-objects.ts'
import { dropEmptyTables, releaseUnusedStores } from './stores.ts'
import { findVersion, type Version, versioned } from './versions.ts'

export interface DropOptions {
  /** How long to go on trying while a query uses the version. */
  patienceMs?: number
  /** Refuse a version that is catching up, as one may be since it was chosen. */
  onlyRetired?: boolean
}

/** Removes a version's tables, views and cursors in one transaction. What it archived stays, as do rows that it shares. */
export async function dropVersion(db: Database, appVersion: string, options: DropOptions = {}): Promise<void> {
  try {
    await outwaitLocks(() => db.transaction((tx) => dropWithin(tx, appVersion, options)), options.patienceMs ?? 10_000)
  } catch (error) {
    if (!isLockConflict(error)) throw error
    throw new ChainsinkError('conflict', `Version "${appVersion}" is in use by a query or a snapshot.`, {
      remedy: 'Nothing was dropped. Try again when that has ended.',
    })
  }
}

async function dropWithin(tx: Transaction, appVersion: string, { onlyRetired }: DropOptions): Promise<void> {
  await lockNamed(tx, 'versions')
  const version = await findVersion(tx, appVersion)
  if (version.status === 'active' || (onlyRetired && version.status !== 'retired')) {
    throw new ChainsinkError('conflict', `Version "${appVersion}" is ${version.status}, so it cannot be dropped.`, {
      remedy: 'Activate another version first.',
    })
  }
  await tx.rows(`set local lock_timeout = ${DROP_WAIT_MS}`)
  await listLaneStates(tx, version.id, 'for update')
  await tx.rows('delete from _lanes where version_id = $1', [version.id])
  await tx.rows(`update _versions set status = 'dropped', app_version = null, requested = false where id = $1`, [
    version.id,
  ])
  const lendsRows = (await tx.rows('select from _lanes where store_id = $1', [version.id])).length > 0
  if (lendsRows) await keepOnlyStores(tx, version)
  await releaseUnusedStores(tx)
  await dropEmptyTables(tx, appVersion)
  await notify(tx, 'control')
}

async function keepOnlyStores(tx: Transaction, version: Version): Promise<void> {
  const { id } = version
  await dropObjects(tx, version, 'all but its stores')
  await tx.rows(
    `delete from ${versioned(id, 'handler_undo')};
     delete from ${versioned(id, 'dead_letter_rows')} where stage = 'handler';
     delete from _version_views where version_id = ${id};
     delete from _version_rollups where version_id = ${id};
     delete from _extra_indexes where version_id = ${id};
     delete from _progress where version_id = ${id};
     update _versions set definition = default, composition = default, sealed_handlers = default where id = ${id}`,
  )
}
