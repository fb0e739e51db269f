-- The vote that counts for each proposal and voter: the last successful one, in execution order.
select distinct on (proposal_id, predecessor_id)
  proposal_id,
  predecessor_id as voter_id,
  substring(event ->> 'vote' from '^[0-9]{1,9}$')::integer as vote_option,
  substring(event ->> 'account_balance' from '^[0-9]{1,39}$')::numeric as voting_power,
  coalesce(args -> 'v_account', args -> 3) -> 'V0' as account,
  receipt_id,
  hos_contract_address,
  block_height,
  block_hash,
  block_time
from hos_calls
where contract = :'voting' and method = 'vote' and success and event is not null
order by proposal_id, predecessor_id, block_height desc, event_index desc
