-- The latest vote of each voter on each proposal, with the balances that the voter proved.
with titles as materialized (
  select proposal_id, title from hos_proposals
)
select
  v.receipt_id as id,
  v.receipt_id,
  v.proposal_id,
  titles.title as proposal_name,
  v.voter_id,
  v.vote_option,
  v.voting_power,
  v.block_time as voted_at,
  (v.block_time at time zone 'UTC')::date as voted_date,
  substring(v.account #>> '{balance,near_balance}' from '^[0-9]{1,39}$')::numeric as near_balance,
  substring(v.account #>> '{balance,extra_venear_balance}' from '^[0-9]{1,39}$')::numeric as extra_venear_balance,
  substring(v.account #>> '{delegated_balance,near_balance}' from '^[0-9]{1,39}$')::numeric as delegated_near_balance,
  substring(v.account #>> '{delegated_balance,extra_venear_balance}' from '^[0-9]{1,39}$')::numeric
    as delegated_extra_venear_balance,
  -- Despite its name, the account that the voter delegates to.
  v.account #>> '{delegation,account_id}' as delegator_account_id,
  v.hos_contract_address,
  v.block_height,
  v.block_hash
from hos_votes v
left join titles using (proposal_id)
