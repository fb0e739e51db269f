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
  coalesce(v.account #>> '{delegation,account_id}', (
    select entry ->> 'account_id'
    from jsonb_path_query(v.account, '$.delegations[*]') entry
    order by entry -> 'bps' desc, entry ->> 'account_id' collate "C"
    limit 1
  )) as delegator_account_id,
  v.hos_contract_address,
  v.block_height,
  v.block_hash,
  v.voter_id as voter_account
from hos_votes v
left join titles using (proposal_id);

comment on column proposal_voting_history.id is 'The receipt id. Calls batched in one receipt share it.';
comment on column proposal_voting_history.receipt_id is 'The receipt that made the call.';
comment on column proposal_voting_history.proposal_id is 'The proposal''s number in the voting contract.';
comment on column proposal_voting_history.proposal_name is 'The proposal''s title; null if its creation is not indexed.';
comment on column proposal_voting_history.voter_id is 'The account that voted.';
comment on column proposal_voting_history.vote_option is 'The position of the choice among the proposal''s voting_options, from 0.';
comment on column proposal_voting_history.voting_power is 'What the contract counted, as of the approval''s snapshot, in yoctoNEAR.';
comment on column proposal_voting_history.voted_at is 'When the vote was cast.';
comment on column proposal_voting_history.voted_date is 'That day, in UTC.';
comment on column proposal_voting_history.near_balance is 'The voter''s own principal, as proved, in yoctoNEAR.';
comment on column proposal_voting_history.extra_venear_balance is 'The growth on it, in yoctoNEAR.';
comment on column proposal_voting_history.delegated_near_balance is 'The principal delegated to the voter, as proved, in yoctoNEAR.';
comment on column proposal_voting_history.delegated_extra_venear_balance is 'The growth on that, in yoctoNEAR.';
comment on column proposal_voting_history.delegator_account_id is 'The account that the voter delegates most to; null for none.';
comment on column proposal_voting_history.hos_contract_address is 'The voting or the veNEAR contract.';
comment on column proposal_voting_history.block_height is 'The block of the receipt.';
comment on column proposal_voting_history.block_hash is 'The hash of that block.';
comment on column proposal_voting_history.voter_account is 'The same as voter_id.';
