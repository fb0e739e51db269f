import { statement } from '#postgres'
import type { Filter } from '../filter/filter.ts'
import { planScans, type Scan, scanSql } from '../page/scan.ts'
import { runInSteps } from '../read/plan.ts'
import type { Snapshot } from '../read/snapshot.ts'
import type { BlockView } from './block-view.ts'

export async function scansOf(snapshot: Snapshot, view: BlockView, filter: Filter): Promise<Scan[]> {
  return runInSteps(snapshot, planScans(view, await snapshot.sources(), filter))
}

/** The exact sum of a column of whole numbers, named by the code. Null where there is nothing to add. */
export async function sumScans(snapshot: Snapshot, scans: Scan[], column: string): Promise<string | null> {
  let total: bigint | null = null
  for (const scan of scans) {
    const [row] = await snapshot.rows<{ sum: string | null }>(
      ...statement((bind) => `select sum(${column})::text ${scanSql(scan, bind)}`),
    )
    if (row?.sum != null) total = (total ?? 0n) + BigInt(row.sum)
  }
  return total === null ? null : String(total)
}
