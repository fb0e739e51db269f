-- Each approval that took effect. Before May 2026 that took a successful on_get_snapshot callback.
with requests as materialized (
  select
    proposal_id, predecessor_id, receipt_id, hos_contract_address, block_height, block_hash, block_time, event_index,
    -- Only the last call of a batch names its callback.
    meta ->> 'success_receipt_id' as callback_id,
    coalesce(args ->> 'majority_type', args ->> 1) in ('Simple', 'Strong') as names_majority
  from hos_calls
  where contract = :'voting' and method = 'approve_proposal' and success
),
reports as materialized (
  select * from hos_proposal_reports
)
select distinct on (proposal_id)
  proposal_id,
  request.predecessor_id as approver_id,
  request.receipt_id,
  request.hos_contract_address,
  request.block_height,
  request.block_hash,
  request.block_time,
  request.event_index,
  (report.numbers ->> 'voting_start_time_ns')::numeric as voting_start_ns,
  (report.numbers ->> 'voting_duration_ns')::numeric as voting_duration_ns,
  report.total_venear
from requests request
left join reports report using (proposal_id)
where case
  when report.reviewer_id is not null
    then coalesce(request.callback_id = report.receipt_id, request.predecessor_id = report.reviewer_id)
  else request.names_majority or report.receipt_id is not null
end
-- Of the requests around an upgrade, only the last can have been one that takes effect by itself.
order by
  proposal_id, (request.callback_id = report.receipt_id) is not true, request.block_height desc, request.event_index desc;

comment on column hos_approvals.proposal_id is 'The proposal''s number in the voting contract.';
comment on column hos_approvals.approver_id is 'The reviewer who approved it.';
comment on column hos_approvals.receipt_id is 'The receipt that made the call.';
comment on column hos_approvals.hos_contract_address is 'The voting or the veNEAR contract.';
comment on column hos_approvals.block_height is 'The block of the receipt.';
comment on column hos_approvals.block_hash is 'The hash of that block.';
comment on column hos_approvals.block_time is 'When that block was made.';
comment on column hos_approvals.event_index is 'The position in its block, as in events.';
comment on column hos_approvals.voting_start_ns is 'When voting starts, in nanoseconds since 1970, if the snapshot told; see hos_proposal_states.';
comment on column hos_approvals.voting_duration_ns is 'How long voting lasts, in nanoseconds.';
comment on column hos_approvals.total_venear is 'All veNEAR at the snapshot, in yoctoNEAR.';
