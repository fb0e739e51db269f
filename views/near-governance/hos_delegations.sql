-- Every successful delegate_all and undelegate, with the mints and burns that it logged.
with calls as (
  select
    *,
    case when method = 'delegate_all' then coalesce(args ->> 'receiver_id', args ->> 0) end as delegatee_id
  from hos_calls
  where contract = :'venear' and method in ('delegate_all', 'undelegate') and success
),
compared as (
  select
    *,
    -- Delegating to the same account again succeeds and logs nothing.
    (delegatee_id = lag(delegatee_id) over history) is not true as is_change,
    lead(method) over history is null as is_latest
  from calls
  window history as (partition by predecessor_id order by block_height, event_index)
),
numbered as (
  select
    *,
    count(*) filter (where is_change) over (partition by receipt_id order by event_index) as nth_change,
    count(*) filter (where is_change) over (partition by receipt_id) as changes
  from compared
),
-- A deposit batched with a delegation logs a mint of its own.
deposits as materialized (
  select block_height, event_index from hos_deposits
)
select
  c.block_height,
  c.block_hash,
  c.block_time,
  c.event_index,
  c.receipt_id,
  c.hos_contract_address,
  c.method,
  c.predecessor_id as delegator_id,
  c.delegatee_id,
  c.is_latest,
  logged.events,
  logged.owners,
  logged.amounts
from numbered c
cross join lateral (
  select
    array_agg(event order by nth) as events,
    array_agg(owner_id order by nth) as owners,
    array_agg(amount order by nth) as amounts
  from (
    select b.*, row_number() over (order by b.event_index) as nth
    from hos_balance_changes b
    where b.block_height = c.block_height
      and b.receipt_id = c.receipt_id
      and (b.block_height, b.event_index) not in (select * from deposits)
  ) logs
  -- Where a receipt batches several changes, each logged two: one for either side.
  where c.is_change and least((nth + 1) / 2, c.changes) = c.nth_change
) logged;

comment on column hos_delegations.block_height is 'The block of the receipt.';
comment on column hos_delegations.block_hash is 'The hash of that block.';
comment on column hos_delegations.block_time is 'When that block was made.';
comment on column hos_delegations.event_index is 'The position in its block, as in events.';
comment on column hos_delegations.receipt_id is 'The receipt that made the call.';
comment on column hos_delegations.hos_contract_address is 'The voting or the veNEAR contract.';
comment on column hos_delegations.method is 'delegate_all or undelegate.';
comment on column hos_delegations.delegator_id is 'The account that made the call.';
comment on column hos_delegations.delegatee_id is 'The account that it delegates to; null for none.';
comment on column hos_delegations.is_latest is 'Whether this is the delegator''s present state.';
comment on column hos_delegations.events is 'ft_mint or ft_burn for each change that the call logged; null for none.';
comment on column hos_delegations.owners is 'Whose balance each changed.';
comment on column hos_delegations.amounts is 'By how much, in yoctoNEAR.';
