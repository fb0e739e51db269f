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
where lockup_receipt_id is not null
