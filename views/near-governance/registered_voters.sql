-- One row for each account that has registered and deployed a lockup, with its voting power now.
with accounts as materialized (
  select * from hos_accounts
),
growth as materialized (
  select * from hos_growth_rate
),
present_shares as (
  select delegator_id as account_id, delegatee_id, bps from hos_delegation_shares where is_latest
),
-- A share is of whole thousandths of a NEAR, which are what grows, and takes its part of the growth along.
shares as materialized (
  select
    account_id as delegator_id,
    s.delegatee_id,
    growing,
    case when bps = 10000 then principal else growing end as principal,
    div(extra * growing, greatest(trunc(principal, -21), 1)) as extra
  from present_shares s
  full join accounts using (account_id)
  cross join lateral (select trunc(div(principal * bps, 10000), -21) as growing) share
),
given as (
  select delegator_id as account_id, sum(growing) as growing from shares group by delegator_id
),
delegated as (
  select delegatee_id as account_id, sum(growing) as growing, sum(principal) as principal, sum(extra) as extra
  from shares
  group by delegatee_id
),
recent as materialized (
  select proposal_id from hos_approvals order by block_height desc, event_index desc limit 10
),
participation as (
  select voter_id as account_id, count(*) filter (where proposal_id in (select * from recent)) * 0.1 as rate
  from hos_votes
  group by voter_id
),
-- Full joins are never run as nested loops, which row estimates on JSON would otherwise invite.
voters as materialized (
  select
    accounts.*,
    coalesce(delegated.principal, 0) as delegated_principal,
    case when delegated.principal is null then 0 else delegated.extra end as delegated_extra,
    written.voting_power as written_power,
    greatest(0, floor(extract(epoch from now())) - floor(extract(epoch from written.block_time))) as unwritten_seconds,
    trunc(accounts.principal, -21) - coalesce(given.growing, 0) + coalesce(delegated.growing, 0) as growing,
    participation.rate
  from accounts
  full join hos_last_writes written using (account_id)
  full join given using (account_id)
  full join delegated using (account_id)
  full join participation using (account_id)
)
select
  md5(lockup_receipt_id) as id,
  lockup_receipt_id as receipt_id,
  account_id as registered_voter_id,
  lockup_deployed_at as registered_at,
  (lockup_deployed_at at time zone 'UTC')::date as registered_date,
  deposit as initial_voting_power,
  coalesce(locked, 0) as voting_power_from_locks_unlocks,
  locked is not null as has_locked_unlocked_near,
  principal as principal_balance,
  extra as extra_venear_on_principal,
  is_delegating as is_actively_delegating,
  delegatee_id,
  delegated_principal as voting_power_from_delegations,
  delegated_extra as delegated_extra_venear,
  -- Whatever changes the growing principal also writes the account, so that has been the same since.
  written_power
    + coalesce(div(growing * unwritten_seconds * (select numerator from growth), (select denominator from growth)), 0)
    as current_voting_power,
  rate as proposal_participation_rate,
  :'venear'::text as hos_contract_address,
  lockup_block_height as block_height,
  lockup_block_hash as block_hash
from voters
where lockup_receipt_id is not null;

comment on column registered_voters.id is 'The MD5 of the receipt id.';
comment on column registered_voters.receipt_id is 'The receipt that confirmed its first lockup.';
comment on column registered_voters.registered_voter_id is 'The account.';
comment on column registered_voters.registered_at is 'When its first lockup was deployed.';
comment on column registered_voters.registered_date is 'That day, in UTC.';
comment on column registered_voters.initial_voting_power is 'Its storage deposit, in yoctoNEAR.';
comment on column registered_voters.voting_power_from_locks_unlocks is 'The latest total in its lockup, in yoctoNEAR.';
comment on column registered_voters.has_locked_unlocked_near is 'Whether its lockup has ever reported a total.';
comment on column registered_voters.principal_balance is 'The deposit and what is locked, in yoctoNEAR.';
comment on column registered_voters.extra_venear_on_principal is 'The growth on that, in yoctoNEAR; null if the rate is not indexed.';
comment on column registered_voters.is_actively_delegating is 'Whether it delegates any of its balance.';
comment on column registered_voters.delegatee_id is 'The account that it delegates most to; null for none.';
comment on column registered_voters.voting_power_from_delegations is 'Its shares of its current delegators'' principal, in yoctoNEAR.';
comment on column registered_voters.delegated_extra_venear is 'The growth on that, in yoctoNEAR.';
comment on column registered_voters.current_voting_power is 'In yoctoNEAR, its exact power at its last write, plus the growth since if the rate is indexed.';
comment on column registered_voters.proposal_participation_rate is 'Votes on the ten latest approved proposals, divided by 10; null if it never voted.';
comment on column registered_voters.hos_contract_address is 'The voting or the veNEAR contract.';
comment on column registered_voters.block_height is 'The block of the receipt.';
comment on column registered_voters.block_hash is 'The hash of that block.';
