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
cross join lateral (select d.owners[array_position(d.events, 'ft_mint')] as owner_id) logged
