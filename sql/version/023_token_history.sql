-- Balances, holders and supply over time. The core pack's views add symbols and whole tokens to these.

create view {v}__daily_balances as
select source, token, token_id, holder, day, sum(received) as received, sum(sent) as sent,
  sum(sum(received) - sum(sent)) over days as amount, lead(day) over days as next_day
from (
  select source, token, token_id, to_address as holder, block_time, amount as received, 0::numeric as sent from {v}_transfers
  union all
  select source, token, token_id, from_address, block_time, 0, amount from {v}_transfers) sides,
  lateral (select (block_time at time zone 'UTC')::date as day) utc
where holder is not null
group by source, token, token_id, holder, day
window days as (partition by source, token, token_id, holder order by day);

-- Counting holders takes every balance on every day, so the counts are stored for the transfers up to a final block.
create table {v}_supply_marks (
  source text primary key,
  -- The block of the last transfer that is counted in supply_rows; null when none is.
  block_number bigint,
  -- New whenever final transfers change, so that a count which began before that is not stored.
  stamp uuid not null default gen_random_uuid()
);

-- What each day added. A token_id is set as in tokens.
create table {v}_supply_rows (
  source text not null,
  token text collate "C" not null,
  token_id text collate "C",
  day date not null,
  holders bigint not null,
  supply numeric not null,
  transfers bigint not null,
  volume numeric not null,
  unique nulls not distinct (token, source, token_id, day)
);
alter table {v}_supply_rows replica identity full;

-- The same for the transfers after the mark. A holder's balance at the mark is today's, less these transfers.
create view {v}_supply_changes as
select source, token, token_id, day, final, max(block_number) as block_number,
  count(*) filter (where holder is not null and after > 0) - count(*) filter (where holder is not null and after - change > 0) as holders,
  coalesce(sum(change) filter (where holder is not null), 0) as supply,
  sum(transfers)::bigint as transfers, sum(volume) as volume
from (
  select *, sum(change) over (holding order by final desc, day) + case when marked then coalesce((
      select sum(b.amount) from {v}_balance_rows b
      where b.holder = moves.holder and b.source = moves.source and b.token = moves.token
        and (moves.token_id is null or b.token_id = moves.token_id)), 0) - sum(change) over holding
    else 0 end as after
  from (
    select c.source, t.token, case when t.token = 'native' or s.separate_token_ids then t.token_id end as token_id, side.holder,
      t.block_number <= c.final_block as final, (t.block_time at time zone 'UTC')::date as day,
      bool_or(m.block_number is not null) as marked, max(t.block_number) as block_number, sum(side.change) as change,
      count(*) filter (where side.receives) as transfers, coalesce(sum(t.amount) filter (where side.receives), 0) as volume
    from _cursors c
      join _sources s on s.name = c.source
      left join {v}_supply_marks m on m.source = c.source
      -- With both ends given, the planner expects few rows and takes the index.
      join {v}_transfers t on t.source = c.source and t.block_number between coalesce(m.block_number + 1, 0) and c.block_num
      cross join lateral (values (t.from_address, -t.amount, false), (t.to_address, t.amount, true)) side (holder, change, receives)
    where c.version_id = {id}
    group by 1, 2, 3, 4, 5, 6) moves
  window holding as (partition by source, token, token_id, holder)) holdings
group by source, token, token_id, day, final;

create view {v}__daily_supply as
select source, token, token_id, day + later as day, holders, supply,
  case later when 0 then transfers else 0 end as transfers, case later when 0 then volume else 0 end as volume
from (
  select source, token, token_id, day, (sum(sum(holders)) over days)::integer as holders, sum(sum(supply)) over days as supply,
    sum(transfers)::bigint as transfers, sum(volume) as volume, coalesce(lead(day) over days - day, 1) as length
  from (
    select source, token, token_id, day, holders, supply, transfers, volume from {v}_supply_rows
    union all
    select source, token, token_id, day, holders, supply, transfers, volume from {v}_supply_changes) changes
  group by source, token, token_id, day
  window days as (partition by source, token, token_id order by day)) active,
  -- A day without transfers repeats the one before. Without the array, the planner would expect a thousand of them.
  unnest(array(select generate_series(0, length - 1))) later;

insert into _version_views (version_id, name, relation)
select {id}, name, '{v}_' || name from unnest(array['_daily_balances', '_daily_supply']) as name;
