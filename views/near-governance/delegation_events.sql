-- One row for each successful delegate_all or undelegate. Who delegates to whom comes from the call, not its logs.
select
  md5(concat(d.receipt_id, '_', logged.owner_id)) as id,
  d.receipt_id,
  d.delegator_id,
  d.delegatee_id,
  d.method as delegate_method,
  case when 'ft_mint' = any (d.events) then 'ft_mint' else d.events[1] end as delegate_event,
  logged.owner_id,
  coalesce(
    d.amounts[array_position(d.events, 'ft_burn')],
    d.amounts[array_position(d.owners, d.delegatee_id)]
  ) as near_amount,
  d.is_latest as is_latest_delegator_event,
  d.block_time as event_timestamp,
  (d.block_time at time zone 'UTC')::date as event_date,
  d.block_time as block_timestamp,
  d.hos_contract_address,
  d.block_height,
  d.block_hash,
  d.event_index
from hos_delegations d
cross join lateral (select d.owners[array_position(d.events, 'ft_mint')] as owner_id) logged;

comment on column delegation_events.id is 'The MD5 of the receipt id, _ and owner_id.';
comment on column delegation_events.receipt_id is 'The receipt that made the call.';
comment on column delegation_events.delegator_id is 'The account that made the call.';
comment on column delegation_events.delegatee_id is 'The account that it delegates to; null for none.';
comment on column delegation_events.delegate_method is 'delegate_all or undelegate.';
comment on column delegation_events.delegate_event is 'ft_mint if the call logged a mint, else ft_burn; null if it logged nothing.';
comment on column delegation_events.owner_id is 'The owner in that mint; null without one.';
comment on column delegation_events.near_amount is 'The first burn, else the mint to the delegatee, in yoctoNEAR. It is net of growth.';
comment on column delegation_events.is_latest_delegator_event is 'Whether this is the delegator''s present state.';
comment on column delegation_events.event_timestamp is 'When it happened.';
comment on column delegation_events.event_date is 'That day, in UTC.';
comment on column delegation_events.block_timestamp is 'The same as event_timestamp.';
comment on column delegation_events.hos_contract_address is 'The voting or the veNEAR contract.';
comment on column delegation_events.block_height is 'The block of the receipt.';
comment on column delegation_events.block_hash is 'The hash of that block.';
comment on column delegation_events.event_index is 'The position in its block, as in events.';
