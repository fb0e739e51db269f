-- Every account registered with veNEAR, with or without a lockup, and an estimate of its own balance now.
with growth as materialized (
  select
    substring(rate ->> 'numerator' from '^[0-9]{1,39}$')::numeric as numerator,
    substring(rate ->> 'denominator' from '^[0-9]{1,39}$')::numeric as denominator
  from hos_calls
  cross join lateral (select args #> '{venear_growth_config,annual_growth_rate_ns}' as rate) given
  where contract = :'venear' and method = 'new' and success
  order by block_height desc, event_index desc
  limit 1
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
  select distinct on (event ->> 'account_id')
    event ->> 'account_id' as account_id,
    substring(event ->> 'locked_near_balance' from '^[0-9]{1,39}$')::numeric as locked,
    block_time
  from hos_calls
  where contract = :'venear' and method = 'on_lockup_update' and success and event is not null
  order by event ->> 'account_id', block_height desc, event_index desc
),
delegations as (
  select delegator_id as account_id, method, delegatee_id from hos_delegations where is_latest
),
-- Full joins are never run as nested loops, which row estimates on JSON would otherwise invite.
accounts as materialized (
  select
    account_id,
    deposit.amount as deposit,
    updates.locked,
    deposit.amount + coalesce(updates.locked, 0) as principal,
    coalesce(updates.block_time, lockups.block_time, deposit.block_time) as growing_since,
    delegations.method is not distinct from 'delegate_all' as is_delegating,
    delegations.delegatee_id,
    lockups.receipt_id as lockup_receipt_id,
    lockups.block_height as lockup_block_height,
    lockups.block_hash as lockup_block_hash,
    lockups.block_time as lockup_deployed_at
  from hos_deposits deposit
  full join lockups using (account_id)
  full join updates using (account_id)
  full join delegations using (account_id)
)
select
  accounts.*,
  -- The contract grows whole thousandths of a NEAR, for whole seconds.
  div(
    trunc(principal, -21) * (select numerator from growth) * 1000000000
      * greatest(0, floor(extract(epoch from now())) - floor(extract(epoch from growing_since))),
    (select nullif(denominator, 0) from growth)
  ) as extra
from accounts
where deposit is not null;

comment on column hos_accounts.account_id is 'The registered account.';
comment on column hos_accounts.deposit is 'Its storage deposit, in yoctoNEAR.';
comment on column hos_accounts.locked is 'The latest total in its lockup, in yoctoNEAR; null before any update.';
comment on column hos_accounts.principal is 'The deposit and what is locked, in yoctoNEAR.';
comment on column hos_accounts.growing_since is 'The last lockup update, else the deployment, else the deposit.';
comment on column hos_accounts.is_delegating is 'Whether its latest delegation call was delegate_all.';
comment on column hos_accounts.delegatee_id is 'The account that it delegates to; null for none.';
comment on column hos_accounts.lockup_receipt_id is 'The receipt that confirmed its first lockup; null without a lockup.';
comment on column hos_accounts.lockup_block_height is 'The block of that receipt.';
comment on column hos_accounts.lockup_block_hash is 'The hash of that block.';
comment on column hos_accounts.lockup_deployed_at is 'When that block was made.';
comment on column hos_accounts.extra is 'The estimated growth until now, in yoctoNEAR; null if the call that set the rate is not indexed.';
