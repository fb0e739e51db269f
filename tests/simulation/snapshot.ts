import type { ExpectedTransfer } from '#devnet'
import type { Event } from './expected.ts'
import type { Server } from './server.ts'
import type { Source } from './source.ts'

/** All that a reader sees of a source at one instant. */
export interface Snapshot {
  version: string
  cursor: number | null
  /** Rescans that have not ended. */
  jobs: number
  deadLetters: number
  damagedRows: number
  /** The first and last blocks of the commits that hold several. */
  commits: [from: number, to: number][]
  transfers: ExpectedTransfer[]
  events: Event[]
  declared: Event[]
  balances: Record<string, [string, number]>
  trails: Record<string, string>
  tableRows: Record<string, string>
}

const list = (row: string, from: string) =>
  `(select coalesce(json_agg(${row} order by block_number, event_index), '[]') from ${from} source = $1)`
const map = (key: string, value: string, from: string) =>
  `(select coalesce(json_object_agg(${key}, ${value}), '{}') from ${from} where source = $1)`
const EVENT = 'json_build_array(contract, block_number, tx_hash, name, args)'
const TRANSFER = `json_build_object('block', block_number, 'txHash', tx_hash, 'token', token, 'tokenId', token_id,
  'from', from_address, 'to', to_address, 'amount', amount::text)`
const SNAPSHOT = `select app_version as version,
  (select block_num::float8 from cursors where source = $1 and app_version = versions.app_version) as cursor,
  (select count(*)::int from _admin_jobs where finished_at is null) as jobs,
  (select count(*)::int from dead_letters) as "deadLetters",
  (select count(*)::int from events where source = $1 and meta ? 'damaged') as "damagedRows",
  (select coalesce(json_agg(json_build_array(from_block, to_block)), '[]') from _feed
   where type = 'added' and source = $1 and from_block < to_block) as commits,
  ${list(TRANSFER, 'transfers where')} as transfers,
  ${list(EVENT, `events where kind <> 'state' and`)} as events,
  ${list(EVENT, `declared where kind <> 'state' and`)} as declared,
  ${map(`concat_ws(' ', token, token_id, holder)`, 'json_build_array(amount::text, block_number)', 'balances')} as balances,
  ${map('token', 'digest', 'trails')} as trails,
  ${map(`contract || ' ' || scope`, `translate(split_part(data->>'balance', ' ', 1), '.', '')::numeric::text`, 'table_rows')} as "tableRows"
  from versions where status = 'active'`

/** One statement, so one state. */
export async function readSnapshot(server: Server, source: Source): Promise<Snapshot> {
  const [row] = await server.prepared('snapshot', SNAPSHOT, [source.name])
  return { ...row, transfers: row.transfers.map((one: any) => ({ ...one, amount: BigInt(one.amount) })) }
}
