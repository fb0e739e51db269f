/** The daily views as plain queries of all rows, which is how they were first released. */
export const PLAIN_DAILY = {
  'select * from daily_activity': `
    select source, contract, (block_time at time zone 'UTC')::date as day, count(*) as events,
      count(distinct tx_hash) as transactions, count(*) filter (where not success) as failed_calls
    from events group by source, contract, day`,
  [`select source, token, token_id, day, symbol, decimals, transfers, volume, minted, burned, senders, receivers
    from daily_token_volume`]: `
    select t.source, t.token, k.token_id, (t.block_time at time zone 'UTC')::date as day, k.symbol, k.decimals,
      count(*) as transfers, sum(t.amount) as volume,
      coalesce(sum(t.amount) filter (where t.from_address is null), 0) as minted,
      coalesce(sum(t.amount) filter (where t.to_address is null), 0) as burned,
      count(distinct t.from_address) as senders, count(distinct t.to_address) as receivers
    from transfers t
    join tokens k on k.source = t.source and k.token = t.token and (k.token_id is null or k.token_id = t.token_id)
    group by t.source, t.token, k.token_id, day, k.symbol, k.decimals`,
}

/** A query for the rows, as text, that only one side of a pair of queries gives. It reads both on one snapshot. */
export function differences(pairs: Record<string, string>) {
  const ofPair = ([kept, plain]: [string, string]) => `(
    with kept as (${kept}), plain as (${plain})
    select 'only in the rollup: ' || one::text as difference from (table kept except all table plain) one
    union all select 'only in the plain query: ' || one::text from (table plain except all table kept) one)`
  return Object.entries(pairs).map(ofPair).join(' union all ')
}
