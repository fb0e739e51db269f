-- A token whose entry starts after its source, or has ended, lacks transfers too.
create or replace view {v}_tokens as
with entries as materialized (
  select c.source, e.entry,
    coalesce(added ->> 'from', e.entry ->> 'start_block', '0')::bigint as first,
    coalesce(coalesce(added ->> 'to', e.entry ->> 'end_block')::bigint < c.block_num, false) as ended
  from _cursors c
    cross join json_array_elements(c.config #> '{definition,contracts}') with ordinality e (entry, place)
    left join json_array_elements(c.config -> 'runtime') added on (added ->> 'at')::int = e.place - 1
  where c.version_id = {id}),
addresses as (
  select source, address, first, ended from entries, json_array_elements_text(entry -> 'address') address
  where entry -> 'registered' is null
  union all
  select e.source, f.value ->> 'address', greatest(e.first, f.block_number), e.ended
  from entries e join {v}_facts f on f.source = e.source and f.key like 'registered/%' and f.value ->> 'entry' = e.entry ->> 'name'
  where e.entry -> 'registered' is not null),
periods as materialized (
  -- Any pattern or factory may be the one that brought an unlisted token, so the latest of them counts.
  select source, token, case when token is null then max(first) else min(first) end as first, bool_and(ended) as ended
  from addresses, lateral (select case when address !~ '[*]|^children of ' then address end) listed (token)
  group by source, token)
select k.source, k.token, k.token_id, i.name, i.symbol, i.decimals,
  case
    when coalesce(own.ended, other.ended) or since.block >= i.present_before or (
      select b.amount < 0 from {v}_balance_rows b
      where b.token = k.token and b.source = k.source and b.amount < 0
        and (k.token_id is null or b.token_id = k.token_id)
      order by b.amount limit 1) then true
    when c.patch_from is null and since.block <= coalesce(i.absent_before, 1) then false
  end as partial,
  since.block as indexed_from
from {v}_token_rows k
  join _cursors c on c.version_id = {id} and c.source = k.source
  left join _token_info i on i.token = k.token and i.source = k.source and i.token_id is not distinct from k.token_id
  left join periods own on own.source = k.source and own.token = k.token
  left join periods other on other.source = k.source and other.token is null and k.token <> 'native'
  -- Rows carried over from an older version count only for the tokens that it indexed.
  cross join lateral (select greatest(c.skipped_to, coalesce(own.first, other.first), case
    when c.first_block < c.start_block and (
      select t.block_number from {v}_transfers t where t.source = k.source and t.token = k.token
      order by t.block_number limit 1) < c.start_block then c.first_block
    else c.start_block end) as block) since;
comment on column {v}_tokens.partial is 'True when balances lack transfers: the token is older than indexed_from, its entry has ended, or a balance is negative. Null when the chain has not told.';
