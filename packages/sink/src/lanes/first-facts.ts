import type { Queryable } from '#postgres'
import { versioned } from '../versions/versions.ts'
import type { Lane } from './lane-state.ts'

export interface FirstFact {
  key: string
  block: number
}

/** Each fact of the blocks up to `last`, with the block in which it was first learnt. */
export function firstFacts(db: Queryable, lane: Lane, last: number): Promise<FirstFact[]> {
  return db.rows<FirstFact>(
    `select key, min(block_number)::float8 as block from ${versioned(lane.storeId, 'facts')}
     where source = $1 and block_number <= $2 group by key`,
    [lane.source, last],
  )
}
