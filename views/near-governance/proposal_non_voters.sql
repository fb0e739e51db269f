-- Every proposal with every registered voter who has not voted on it, whether or not they could have.
with voters as materialized (
  select account_id from hos_accounts where lockup_receipt_id is not null
)
select md5(proposal_id || '_' || account_id) as id, proposal_id, account_id as registered_voter_id
from (
  select proposal_id, account_id from hos_proposals cross join voters
  except
  select proposal_id, voter_id from hos_votes
) absent;

comment on column proposal_non_voters.id is 'The MD5 of proposal_id, _ and registered_voter_id.';
comment on column proposal_non_voters.proposal_id is 'The proposal''s number in the voting contract.';
comment on column proposal_non_voters.registered_voter_id is 'An account with a lockup that has not voted on it.';
