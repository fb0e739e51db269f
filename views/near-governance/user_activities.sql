-- What accounts did with veNEAR and their lockups, failed attempts included. Nothing is read from rolled-back logs.
with calls as (
  select
    *,
    substring(coalesce(args ->> 'amount', args ->> 0) from '^[0-9]{1,39}$')::numeric as amount,
    substring(event ->> 'locked_near_balance' from '^[0-9]{1,39}$')::numeric as locked
  from hos_calls
  where contract <> :'voting'
),
activities as (
  -- A callback names its account, which is believed only from the contract that should send it.
  select
    receipt_id as id, receipt_id, block_height, block_hash, block_time, event_index, method,
    coalesce(case when predecessor_id = :'venear' then args ->> 'account_id' end, predecessor_id) as account_id,
    'lockup_deployed' as event_type,
    -- A failed deployment also ends in a successful callback, but logs no event.
    event is not null as success,
    substring(args ->> 'lockup_deposit' from '^[0-9]{1,39}$')::numeric as near_amount,
    null::numeric as locked
  from calls
  where contract = :'venear' and method = 'on_lockup_deployed'

  union all
  select
    receipt_id, receipt_id, block_height, block_hash, block_time, event_index, method,
    -- It logs only after checking that the caller is this owner's lockup.
    coalesce(calls.event ->> 'account_id', args ->> 'owner_account_id'),
    concat_ws('_', method, largest.event), success, largest.amount, locked
  from calls
  left join lateral (
    select b.event, b.amount
    from hos_balance_changes b
    where b.block_height = calls.block_height and b.receipt_id = calls.receipt_id
    order by b.amount desc nulls last, b.event_index
    limit 1
  ) largest on true
  where contract = :'venear' and method = 'on_lockup_update' and meta -> 'logs' -> 0 is not null

  union all
  select
    coalesce(md5(receipt_id || '_' || logged.owner_id), receipt_id),
    receipt_id, block_height, block_hash, block_time, event_index, method,
    coalesce(logged.owner_id, delegator_id), concat_ws('_', method, logged.event), true, logged.amount, null
  from hos_delegations
  left join lateral unnest(events, owners, amounts) as logged (event, owner_id, amount) on true

  union all
  select
    receipt_id, receipt_id, block_height, block_hash, block_time, event_index, method,
    predecessor_id, method, false, null, null
  from calls
  where contract = :'venear' and method in ('delegate_all', 'undelegate', 'set_delegations') and not success

  union all
  select
    receipt_id, receipt_id, block_height, block_hash, block_time, event_index, method,
    predecessor_id, case method when 'lock_near' then 'lockup_lock_near' else method end, success, amount, locked
  from calls
  where contract <> :'venear' and method in ('lock_near', 'begin_unlock_near', 'lock_pending_near')

  -- Success only means that the request went to the staking pool.
  union all
  select
    receipt_id, receipt_id, block_height, block_hash, block_time, event_index, method,
    predecessor_id, method, true, coalesce(amount, 0), null
  from calls
  where contract <> :'venear'
    and method in ('unstake', 'unstake_all', 'withdraw_from_staking_pool', 'withdraw_all_from_staking_pool')
    and success
)
select
  id,
  receipt_id,
  account_id,
  method as method_name,
  event_type,
  case when success then 'succeeded' else 'failed' end as event_status,
  near_amount,
  locked as locked_near_balance,
  block_time as event_timestamp,
  (block_time at time zone 'UTC')::date as event_date,
  :'venear'::text as hos_contract_address,
  block_height,
  block_hash,
  event_index
from activities;

comment on column user_activities.id is 'The receipt id; for a delegation''s log, the MD5 of it, _ and the owner.';
comment on column user_activities.receipt_id is 'The receipt that made the call.';
comment on column user_activities.account_id is 'The caller, or the account that a callback or log names.';
comment on column user_activities.method_name is 'The method that was called.';
comment on column user_activities.event_type is 'The method or its event, with _ft_mint or _ft_burn where one was logged.';
comment on column user_activities.event_status is 'succeeded or failed.';
comment on column user_activities.near_amount is 'The amount asked for, minted or burnt, in yoctoNEAR; null for all, or none.';
comment on column user_activities.locked_near_balance is 'In yoctoNEAR, what lock_near added, or the new total after on_lockup_update.';
comment on column user_activities.event_timestamp is 'When it happened.';
comment on column user_activities.event_date is 'That day, in UTC.';
comment on column user_activities.hos_contract_address is 'The veNEAR contract.';
comment on column user_activities.block_height is 'The block of the receipt.';
comment on column user_activities.block_hash is 'The hash of that block.';
comment on column user_activities.event_index is 'The position in its block, as in events.';
