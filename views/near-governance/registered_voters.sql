-- One row for each account that has registered and deployed a lockup, with an estimate of its voting power now.
with accounts as materialized (
  select * from hos_accounts
),
delegated as (
  select delegatee_id as account_id, sum(principal) as principal, sum(extra) as extra
  from accounts
  where delegatee_id is not null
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
    case when delegated.account_id is null then 0 else delegated.extra end as delegated_extra,
    participation.rate
  from accounts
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
  case
    when is_delegating then 0
    else principal + coalesce(extra, 0) + delegated_principal + coalesce(delegated_extra, 0)
  end as current_voting_power,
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
comment on column registered_voters.extra_venear_on_principal is 'The estimated growth on that, in yoctoNEAR; null if the rate is not indexed.';
comment on column registered_voters.is_actively_delegating is 'Whether its latest delegation call was delegate_all.';
comment on column registered_voters.delegatee_id is 'The account that it delegates to; null for none.';
comment on column registered_voters.voting_power_from_delegations is 'The principal of its current delegators, in yoctoNEAR.';
comment on column registered_voters.delegated_extra_venear is 'The estimated growth on that, in yoctoNEAR.';
comment on column registered_voters.current_voting_power is 'An estimate in yoctoNEAR of own and delegated principal and growth; 0 while delegating.';
comment on column registered_voters.proposal_participation_rate is 'Votes on the ten latest approved proposals, divided by 10; null if it never voted.';
comment on column registered_voters.hos_contract_address is 'The voting or the veNEAR contract.';
comment on column registered_voters.block_height is 'The block of the receipt.';
comment on column registered_voters.block_hash is 'The hash of that block.';
