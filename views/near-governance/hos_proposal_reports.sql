-- What the voting contract last returned about each proposal: with its snapshot, or else when it queued it.
select distinct on (1)
  coalesce(proposal_id, substring(result ->> 'id' from '^[0-9]{1,10}$')::bigint) as proposal_id,
  receipt_id,
  block_time,
  method = 'on_get_snapshot' as has_snapshot,
  args ->> 'reviewer_id' as reviewer_id,
  result ->> 'flow' as flow,
  jsonb_typeof(result -> 'actions') = 'array' as has_actions,
  substring(result #>> '{snapshot_and_state,total_venear}' from '^[0-9]{1,39}$')::numeric as total_venear,
  (select jsonb_object_agg(key, value) from jsonb_each_text(result) where value ~ '^[0-9]{1,39}$') as numbers
from hos_calls
cross join lateral (
  select case when jsonb_typeof(meta -> 'return_value') = 'object' then meta -> 'return_value' end as result
) returned
where contract = :'voting'
  and method in ('approve_proposal', 'on_get_snapshot')
  and success
  and (method = 'on_get_snapshot' or result is not null)
order by 1, block_height desc, event_index desc;

comment on column hos_proposal_reports.proposal_id is 'The proposal''s number in the voting contract.';
comment on column hos_proposal_reports.receipt_id is 'The receipt that made the call.';
comment on column hos_proposal_reports.block_time is 'When it was returned.';
comment on column hos_proposal_reports.has_snapshot is 'False while only its queueing has been reported.';
comment on column hos_proposal_reports.reviewer_id is 'Set where the snapshot itself approved the proposal, as before May 2026.';
comment on column hos_proposal_reports.flow is 'Classic or FastTrack; null before May 2026.';
comment on column hos_proposal_reports.has_actions is 'Whether it has actions to execute; null in version 1.0.2.';
comment on column hos_proposal_reports.total_venear is 'All veNEAR at the snapshot, in yoctoNEAR.';
comment on column hos_proposal_reports.numbers is 'The proposal''s times, durations and thresholds, by the contract''s names.';
