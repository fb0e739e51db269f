-- Every proposal with every registered voter who has not voted on it, whether or not they could have.
with voters as materialized (
  select account_id from hos_accounts where lockup_receipt_id is not null
)
select md5(proposal_id || '_' || account_id) as id, proposal_id, account_id as registered_voter_id
from (
  select proposal_id, account_id from hos_proposals cross join voters
  except
  select proposal_id, voter_id from hos_votes
) absent
