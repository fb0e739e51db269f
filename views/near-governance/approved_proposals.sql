-- One row for each approved proposal. An approval whose callback failed is none.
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
from hos_approvals
