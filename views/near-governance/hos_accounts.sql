-- Every account registered with veNEAR, with or without a lockup, and its own balance now.
with growth as materialized (
  select * from hos_growth_rate
),
-- A failed deployment also ends in a successful callback, but logs no event.
lockups as (
  select distinct on (event ->> 'account_id')
    event ->> 'account_id' as account_id, receipt_id, block_height, block_hash, block_time
  from hos_calls
  where contract = :'venear' and method = 'on_lockup_deployed' and success and event is not null
  order by event ->> 'account_id', block_height, event_index
),
updates as (
  select account_id, amount as deposit, null::numeric as locked, block_time, block_height, event_index from hos_deposits
  union all
  select
    event ->> 'account_id', null, substring(event ->> 'locked_near_balance' from '^[0-9]{1,39}$')::numeric,
    block_time, block_height, event_index
  from hos_calls
  where contract = :'venear' and method = 'on_lockup_update' and success and event is not null
),
-- The times for which an account had one principal. The contract counts whole seconds.
stretches as (
  select
    account_id, locked, block_time,
    row_number() over history as nth,
    max(deposit) over history as deposit,
    -- The contract drops the growth so far when the new total is below the old principal, deposit included.
    locked < coalesce(lag(locked) over history, 0) + max(deposit) over history as is_reset,
    floor(extract(epoch from lead(block_time, 1, now()) over history)) - floor(extract(epoch from block_time)) as seconds
  from updates
  window history as (partition by account_id order by block_height, event_index)
),
balances as (
  select
    account_id,
    max(deposit) as deposit,
    (array_agg(locked order by nth desc))[1] as locked,
    min(block_time) as growing_since,
    -- Only whole thousandths of a NEAR grow.
    sum(trunc(deposit + coalesce(locked, 0), -21) * greatest(0, seconds)) as principal_seconds
  from (select *, max(nth) filter (where is_reset) over (partition by account_id) as last_reset from stretches) marked
  where nth >= coalesce(last_reset, 0)
  group by account_id
),
delegations as (
  select distinct on (delegator_id) delegator_id as account_id, delegatee_id
  from hos_delegation_shares
  where is_latest
  order by delegator_id, bps desc, delegatee_id collate "C"
),
-- Full joins are never run as nested loops, which row estimates on JSON would otherwise invite.
accounts as materialized (
  select * from balances full join lockups using (account_id) full join delegations using (account_id)
)
select
  account_id,
  deposit,
  locked,
  deposit + coalesce(locked, 0) as principal,
  growing_since,
  delegatee_id is not null as is_delegating,
  delegatee_id,
  receipt_id as lockup_receipt_id,
  block_height as lockup_block_height,
  block_hash as lockup_block_hash,
  block_time as lockup_deployed_at,
  div(principal_seconds * (select numerator from growth), (select denominator from growth)) as extra
from accounts
where deposit is not null;

comment on column hos_accounts.account_id is 'The registered account.';
comment on column hos_accounts.deposit is 'Its storage deposit, in yoctoNEAR.';
comment on column hos_accounts.locked is 'The latest total in its lockup, in yoctoNEAR; null before any update.';
comment on column hos_accounts.principal is 'The deposit and what is locked, in yoctoNEAR.';
comment on column hos_accounts.growing_since is 'The last lockup update that dropped its growth, else the deposit.';
comment on column hos_accounts.is_delegating is 'Whether it delegates any of its balance.';
comment on column hos_accounts.delegatee_id is 'The account that it delegates most to; null for none.';
comment on column hos_accounts.lockup_receipt_id is 'The receipt that confirmed its first lockup; null without a lockup.';
comment on column hos_accounts.lockup_block_height is 'The block of that receipt.';
comment on column hos_accounts.lockup_block_hash is 'The hash of that block.';
comment on column hos_accounts.lockup_deployed_at is 'When that block was made.';
comment on column hos_accounts.extra is 'The growth until now, in yoctoNEAR; null if the call that set the rate is not indexed.';
