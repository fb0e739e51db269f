-- The vote that counts for each proposal and voter: the last successful one, in execution order.
select distinct on (proposal_id, voter_id)
  proposal_id,
  -- The caller is the contract itself after take_snapshot_and_vote.
  coalesce(event ->> 'account_id', predecessor_id) as voter_id,
  substring(event ->> 'vote' from '^[0-9]{1,9}$')::integer as vote_option,
  substring(event ->> 'account_balance' from '^[0-9]{1,39}$')::numeric as voting_power,
  coalesce(proved.account -> 'V0', proved.account -> 'V1') as account,
  receipt_id,
  hos_contract_address,
  block_height,
  block_hash,
  block_time
from hos_calls
cross join lateral (select coalesce(args -> 'v_account', args -> 3) as account) proved
where contract = :'voting' and method = 'vote' and success and event is not null
order by proposal_id, voter_id, block_height desc, event_index desc;

comment on column hos_votes.proposal_id is 'The proposal''s number in the voting contract.';
comment on column hos_votes.voter_id is 'The account that voted.';
comment on column hos_votes.vote_option is 'The position of the choice among the proposal''s voting_options, from 0.';
comment on column hos_votes.voting_power is 'What the contract counted, as of the approval''s snapshot, in yoctoNEAR.';
comment on column hos_votes.account is 'The account record that the voter proved.';
comment on column hos_votes.receipt_id is 'The receipt that made the call.';
comment on column hos_votes.hos_contract_address is 'The voting or the veNEAR contract.';
comment on column hos_votes.block_height is 'The block of the receipt.';
comment on column hos_votes.block_hash is 'The hash of that block.';
comment on column hos_votes.block_time is 'When that block was made.';
