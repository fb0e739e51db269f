import type { Transaction } from '#postgres'
import { assertLease } from '../cluster/leases.ts'
import { type Lane, type LockedLane, lockLane, type Position, StaleWriterError } from '../lanes/lane-state.ts'
import type { Partitions } from '../rows/partitions.ts'
import type { Outside, Projection } from './projection.ts'

/** The right and the means to change one lane. */
export interface Writer extends Outside {
  lane: Lane
  /** The revision of the config that its rows were decoded with. */
  revision: number
  /** The lease it must hold; null for a one-off job such as a rescan. */
  lease: string | null
  /** For a job on a store that no lane writes. All its lanes learn of a change as they trail. */
  trails?: boolean
  partitions: Partitions
  projections: Projection[]
}

/** For a change beside the lane's rows. It is fenced by the lease, but does not wait for a commit. */
export function whileLeased<Result>(writer: Writer, work: (tx: Transaction) => Promise<Result>): Promise<Result> {
  return writer.db.transaction(async (tx) => {
    if (writer.lease !== null) await assertLease(tx, writer.lease, writer.db.processId)
    return work(tx)
  })
}

/** Fences off a writer that has lost its lease or holds an outdated config, then locks its lane. */
export async function lockForWriting(tx: Transaction, writer: Writer): Promise<LockedLane> {
  if (writer.lease !== null) await assertLease(tx, writer.lease, writer.db.processId)
  const { lane, revision, trails } = writer
  const locked = await lockLane(tx, lane, revision)
  if (locked.writerId === (trails ? null : lane.versionId)) return locked
  throw new StaleWriterError(`Another version has taken over the rows of source "${lane.source}".`)
}

/** The same, for a change that is right only if the cursor stands where the writer left it. */
export async function lockAt(
  tx: Transaction,
  writer: Writer,
  expected: Pick<Position, 'block' | 'hash'>,
): Promise<{ position: Position; active: boolean }> {
  const { position, active } = await lockForWriting(tx, writer)
  if (position?.block !== expected.block || position.hash !== expected.hash) {
    throw new StaleWriterError(`The cursor of source "${writer.lane.source}" was moved by another writer.`)
  }
  return { position, active }
}
