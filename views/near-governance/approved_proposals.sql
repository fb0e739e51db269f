-- One row for each approved proposal. A queued one is approved too.
select
  receipt_id as id,
  receipt_id,
  proposal_id,
  approver_id as proposal_approver_id,
  block_time as proposal_approved_at,
  (block_time at time zone 'UTC')::date as proposal_approved_date,
  hos_contract_address,
  block_height,
  block_hash
from hos_approvals;

comment on column approved_proposals.id is 'The receipt id. Calls batched in one receipt share it.';
comment on column approved_proposals.receipt_id is 'The receipt that made the call.';
comment on column approved_proposals.proposal_id is 'The proposal''s number in the voting contract.';
comment on column approved_proposals.proposal_approver_id is 'The reviewer who approved it.';
comment on column approved_proposals.proposal_approved_at is 'When the approval was asked for.';
comment on column approved_proposals.proposal_approved_date is 'That day, in UTC.';
comment on column approved_proposals.hos_contract_address is 'The voting or the veNEAR contract.';
comment on column approved_proposals.block_height is 'The block of the receipt.';
comment on column approved_proposals.block_hash is 'The hash of that block.';
