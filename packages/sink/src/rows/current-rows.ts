import type { Transaction } from '#postgres'
import type { Lane } from '../lanes/lane-state.ts'
import { versioned } from '../versions/versions.ts'

const KEY = 'contract, table_name, scope, primary_key'

/** Sets each row that `touched` names to its latest stored change. `touched` has the layout of `row_changes`. */
export async function refreshCurrentRows(tx: Transaction, lane: Lane, touched: string): Promise<void> {
  const current = versioned(lane.storeId, 'current_rows')
  const sameKey = (alias: string): string =>
    `${alias}.source = $1 and (${KEY.replace(/\w+/g, `${alias}.$&`)}) = (${KEY.replace(/\w+/g, 'k.$&')})`
  await tx.rows(
    `with latest as (
       select k.*, last.* from (select distinct ${KEY} from ${touched} touched where source = $1) k
       left join lateral (
         select present, payer, data, block_number from ${versioned(lane.storeId, 'row_changes')} c
         where ${sameKey('c')} order by block_number desc, event_index desc limit 1) last on true),
     removed as (delete from ${current} r using latest k where k.present is not true and ${sameKey('r')})
     insert into ${current} (source, ${KEY}, payer, data, block_number)
     select $1, ${KEY}, payer, data, block_number from latest where present
     on conflict (contract, table_name, source, scope, primary_key)
     do update set payer = excluded.payer, data = excluded.data, block_number = excluded.block_number`,
    [lane.source],
  )
}

/** The stored changes from a block on, for `refreshCurrentRows`. */
export function changesFrom(lane: Lane, block: number): string {
  return `(select * from ${versioned(lane.storeId, 'row_changes')} where block_number >= ${block})`
}
