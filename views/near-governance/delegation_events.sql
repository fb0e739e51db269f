-- One row for each successful delegation call and delegatee. Who delegates to whom comes from the call, not its logs.
with calls as materialized (
  select * from hos_delegations
),
shares as materialized (
  select block_height, event_index, delegatee_id from hos_delegation_shares
)
select
  md5(concat(d.receipt_id, '_', coalesce(logged.owner_id, case when is_share then s.delegatee_id end))) as id,
  d.receipt_id,
  d.delegator_id,
  s.delegatee_id,
  d.method as delegate_method,
  case when logged.owner_id is not null then 'ft_mint' when not is_share then d.events[1] end as delegate_event,
  logged.owner_id,
  case
    when is_share then logged.amount
    else coalesce(d.amounts[array_position(d.events, 'ft_burn')], d.amounts[array_position(d.owners, s.delegatee_id)])
  end as near_amount,
  d.is_latest as is_latest_delegator_event,
  d.block_time as event_timestamp,
  (d.block_time at time zone 'UTC')::date as event_date,
  d.block_time as block_timestamp,
  d.hos_contract_address,
  block_height,
  d.block_hash,
  event_index,
  d.delegator_id as delegator,
  s.delegatee_id as delegate,
  d.block_time as delegation_timestamp
from calls d
-- A full join is never run as a nested loop, which row estimates on JSON would otherwise invite.
full join shares s using (block_height, event_index)
cross join lateral (select d.method = 'set_delegations' and s.delegatee_id is not null as is_share) kind
-- set_delegations first takes every old share back, so a delegatee's last mint is its new share.
left join lateral (
  select owner_id, amount
  from unnest(d.events, d.owners, d.amounts) with ordinality as log (event, owner_id, amount, nth)
  where event = 'ft_mint' and (not is_share or owner_id = s.delegatee_id)
  order by case when is_share then -nth else nth end
  limit 1
) logged on true;

comment on column delegation_events.id is 'The MD5 of the receipt id, _ and owner_id.';
comment on column delegation_events.receipt_id is 'The receipt that made the call.';
comment on column delegation_events.delegator_id is 'The account that made the call.';
comment on column delegation_events.delegatee_id is 'An account that it delegates to; null for none.';
comment on column delegation_events.delegate_method is 'delegate_all, undelegate or set_delegations.';
comment on column delegation_events.delegate_event is 'ft_mint if the call logged a mint, else ft_burn; null if it logged nothing.';
comment on column delegation_events.owner_id is 'The owner in that mint; null without one.';
comment on column delegation_events.near_amount is 'In yoctoNEAR, the mint to a delegatee of set_delegations; else the first burn, or that mint. It is net of growth.';
comment on column delegation_events.is_latest_delegator_event is 'Whether this is the delegator''s present state.';
comment on column delegation_events.event_timestamp is 'When it happened.';
comment on column delegation_events.event_date is 'That day, in UTC.';
comment on column delegation_events.block_timestamp is 'The same as event_timestamp.';
comment on column delegation_events.hos_contract_address is 'The voting or the veNEAR contract.';
comment on column delegation_events.block_height is 'The block of the receipt.';
comment on column delegation_events.block_hash is 'The hash of that block.';
comment on column delegation_events.event_index is 'The position in its block, as in events.';
comment on column delegation_events.delegator is 'The same as delegator_id.';
comment on column delegation_events.delegate is 'The same as delegatee_id.';
comment on column delegation_events.delegation_timestamp is 'The same as event_timestamp.';
