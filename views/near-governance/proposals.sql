-- One row for each proposal, with its status now and the tally of the latest votes.
with approvals as materialized (
  select * from hos_approvals
),
states as materialized (
  select * from hos_proposal_states
),
rejections as materialized (
  select distinct on (proposal_id) proposal_id, predecessor_id, block_time
  from hos_calls
  where contract = :'voting' and method = 'reject_proposal' and success
  order by proposal_id, block_height, event_index
),
-- Options 0, 1 and 2 are read as for, against and abstain, whatever voting_options calls them.
tallies as materialized (
  select
    proposal_id,
    count(*) as voters,
    string_agg(voter_id, ', ' order by voter_id collate "C") as voter_list,
    count(*) filter (where vote_option = 0) as for_votes,
    count(*) filter (where vote_option = 1) as against_votes,
    sum(voting_power) filter (where vote_option = 0) as for_power,
    sum(voting_power) filter (where vote_option = 1) as against_power,
    sum(voting_power) filter (where vote_option = 2) as abstain_power
  from hos_votes
  group by proposal_id
)
select
  p.receipt_id as id,
  p.receipt_id,
  p.proposal_id,
  p.title as proposal_title,
  p.description as proposal_description,
  p.link as proposal_url,
  p.voting_options,
  p.creator_id,
  p.block_time as created_at,
  s.status,
  a.proposal_id is not null as is_approved,
  a.block_time as approved_at,
  a.approver_id,
  s.voting_start_at,
  s.voting_end_at,
  s.voting_duration_ns,
  a.total_venear as total_venear_at_approval,
  r.proposal_id is not null as is_rejected,
  r.block_time as rejected_at,
  r.predecessor_id as rejecter_id,
  t.proposal_id is not null as has_votes,
  coalesce(t.voters, 0) as num_distinct_voters,
  t.voter_list as listagg_distinct_voters,
  coalesce(t.for_votes, 0) as num_for_votes,
  coalesce(t.against_votes, 0) as num_against_votes,
  coalesce(t.for_power, 0) as for_voting_power,
  coalesce(t.against_power, 0) as against_voting_power,
  coalesce(t.abstain_power, 0) as abstain_voting_power,
  p.hos_contract_address,
  p.block_height,
  p.block_hash,
  p.title as proposal_name,
  coalesce(t.for_votes, 0) as vote_count_for,
  coalesce(t.against_votes, 0) as vote_count_against,
  case s.status when 'Voting' then 'Active' else s.status end as proposal_status
from hos_proposals p
left join states s using (proposal_id)
left join approvals a using (proposal_id)
left join rejections r using (proposal_id)
left join tallies t using (proposal_id);

comment on column proposals.id is 'The receipt id. Calls batched in one receipt share it.';
comment on column proposals.receipt_id is 'The receipt that created it.';
comment on column proposals.proposal_id is 'The proposal''s number in the voting contract.';
comment on column proposals.proposal_title is 'As its creator gave it.';
comment on column proposals.proposal_description is 'As its creator gave it.';
comment on column proposals.proposal_url is 'As its creator gave it.';
comment on column proposals.voting_options is 'The choices, as a list.';
comment on column proposals.creator_id is 'The account that created it.';
comment on column proposals.created_at is 'When it was created.';
comment on column proposals.status is 'The contract''s name for where it stands by the database''s clock. Created waits for a reviewer. Rejected and Slashed were refused, and Slashed lost its bond. Expired waited too long. Queued is approved and waits for a slot. Sandbox gathers support on the fast track. Scheduled has enough and waits for Monday. Voting is open. Defeated missed its quorum, majority or support. Timelock has passed but may still be Vetoed. Executable, InProgress and Failed have passed, and their actions are waiting, are running or have failed. Succeeded has passed, and any actions have run. Approved and Finished come before and after the vote under version 1.0.2, which has no thresholds.';
comment on column proposals.is_approved is 'Whether an approval took effect.';
comment on column proposals.approved_at is 'When that approval was asked for.';
comment on column proposals.approver_id is 'The reviewer who approved it.';
comment on column proposals.voting_start_at is 'When voting starts; null until that is settled.';
comment on column proposals.voting_end_at is 'When voting ends; null until that is settled.';
comment on column proposals.voting_duration_ns is 'How long voting lasts, in nanoseconds.';
comment on column proposals.total_venear_at_approval is 'All veNEAR at the proposal''s snapshot, in yoctoNEAR.';
comment on column proposals.is_rejected is 'Whether a reviewer rejected it.';
comment on column proposals.rejected_at is 'When it was rejected.';
comment on column proposals.rejecter_id is 'The reviewer who rejected it.';
comment on column proposals.has_votes is 'Whether anyone has voted.';
comment on column proposals.num_distinct_voters is 'How many accounts have voted.';
comment on column proposals.listagg_distinct_voters is 'Those accounts, sorted and joined by commas.';
comment on column proposals.num_for_votes is 'How many latest votes chose option 0.';
comment on column proposals.num_against_votes is 'How many latest votes chose option 1.';
comment on column proposals.for_voting_power is 'The power of the latest votes for option 0, in yoctoNEAR.';
comment on column proposals.against_voting_power is 'The power of the latest votes for option 1, in yoctoNEAR.';
comment on column proposals.abstain_voting_power is 'The power of the latest votes for option 2, in yoctoNEAR.';
comment on column proposals.hos_contract_address is 'The voting or the veNEAR contract.';
comment on column proposals.block_height is 'The block of the receipt.';
comment on column proposals.block_hash is 'The hash of that block.';
comment on column proposals.proposal_name is 'The same as proposal_title.';
comment on column proposals.vote_count_for is 'The same as num_for_votes.';
comment on column proposals.vote_count_against is 'The same as num_against_votes.';
comment on column proposals.proposal_status is 'Active while voting is open; otherwise the same as status.';
