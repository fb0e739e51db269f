-- Each approval that took effect: an approve_proposal whose on_get_snapshot callback succeeded.
with requests as materialized (
  select * from hos_calls where contract = :'voting' and method = 'approve_proposal' and success
),
callbacks as materialized (
  select * from hos_calls where contract = :'voting' and method = 'on_get_snapshot' and success
)
select distinct on (request.proposal_id)
  request.proposal_id,
  request.predecessor_id as approver_id,
  request.receipt_id,
  request.hos_contract_address,
  request.block_height,
  request.block_hash,
  request.block_time,
  request.event_index,
  substring(callback.meta #>> '{return_value,voting_start_time_ns}' from '^[0-9]{1,20}$')::numeric as voting_start_ns,
  substring(callback.meta #>> '{return_value,voting_duration_ns}' from '^[0-9]{1,20}$')::numeric as voting_duration_ns,
  substring(callback.meta #>> '{return_value,snapshot_and_state,total_venear}' from '^[0-9]{1,39}$')::numeric
    as total_venear
from requests request
join callbacks callback on coalesce(
  callback.receipt_id = request.meta ->> 'success_receipt_id',
  -- Only the last call of a batch names its callback.
  callback.proposal_id = request.proposal_id
    and callback.args ->> 'reviewer_id' = request.predecessor_id
    and (callback.block_height, callback.event_index) > (request.block_height, request.event_index)
)
order by request.proposal_id, request.meta -> 'success_receipt_id' is null, request.block_height desc, request.event_index desc;

comment on column hos_approvals.proposal_id is 'The proposal''s number in the voting contract.';
comment on column hos_approvals.approver_id is 'The reviewer who approved it.';
comment on column hos_approvals.receipt_id is 'The receipt that made the call.';
comment on column hos_approvals.hos_contract_address is 'The voting or the veNEAR contract.';
comment on column hos_approvals.block_height is 'The block of the receipt.';
comment on column hos_approvals.block_hash is 'The hash of that block.';
comment on column hos_approvals.block_time is 'When that block was made.';
comment on column hos_approvals.event_index is 'The position in its block, as in events.';
comment on column hos_approvals.voting_start_ns is 'When voting starts, in nanoseconds since 1970.';
comment on column hos_approvals.voting_duration_ns is 'How long voting lasts, in nanoseconds.';
comment on column hos_approvals.total_venear is 'All veNEAR at the snapshot, in yoctoNEAR.';
