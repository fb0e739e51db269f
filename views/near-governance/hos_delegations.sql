-- Every successful delegate_all, undelegate and set_delegations, with the mints and burns that it logged.
with calls as (
  select distinct on (block_height, event_index) *
  from hos_delegation_shares
  order by block_height, event_index, bps desc, delegatee_id collate "C"
),
compared as (
  select
    *,
    -- delegate_all to the same account again succeeds and logs nothing.
    (method = 'delegate_all' and delegatee_id = lag(delegatee_id) over history) is not true as is_change
  from calls
  window history as (partition by delegator_id order by block_height, event_index)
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
  :'venear'::text as hos_contract_address,
  c.method,
  c.delegator_id,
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
  -- A receipt can batch several changes, and has one list of logs.
  where c.is_change and c.nth_change = case
    when c.changes = 1 then 1
    -- It logs the delegatees' changes, then an event of its own, then the delegator's change.
    when c.method = 'set_delegations' then greatest(1, (logs.owner_id <> c.delegator_id)::integer + (
      select count(*)
      from events e
      where e.source = :'source'
        and e.block_number = c.block_height
        and e.event_index < logs.event_index
        and e.kind = 'event'
        and e.meta ->> 'receipt_id' = c.receipt_id
        and e.name not in ('ft_mint', 'ft_burn')
    ))
    -- The older methods log two each: one for either side.
    else least((nth + 1) / 2, c.changes)
  end
) logged;

comment on column hos_delegations.block_height is 'The block of the receipt.';
comment on column hos_delegations.block_hash is 'The hash of that block.';
comment on column hos_delegations.block_time is 'When that block was made.';
comment on column hos_delegations.event_index is 'The position in its block, as in events.';
comment on column hos_delegations.receipt_id is 'The receipt that made the call.';
comment on column hos_delegations.hos_contract_address is 'The voting or the veNEAR contract.';
comment on column hos_delegations.method is 'delegate_all, undelegate or set_delegations.';
comment on column hos_delegations.delegator_id is 'The account that made the call.';
comment on column hos_delegations.delegatee_id is 'The account that it delegates most to; null for none.';
comment on column hos_delegations.is_latest is 'Whether this is the delegator''s present state.';
comment on column hos_delegations.events is 'ft_mint or ft_burn for each change that the call logged; null for none.';
comment on column hos_delegations.owners is 'Whose balance each changed.';
comment on column hos_delegations.amounts is 'By how much, in yoctoNEAR.';
