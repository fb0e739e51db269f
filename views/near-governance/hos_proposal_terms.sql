-- The rules under which each proposal is decided: as the contract reported them, else from its settings at the time.
with settings as materialized (
  select * from hos_voting_settings
),
calls as materialized (
  select
    proposal_id, method, block_height, event_index,
    extract(epoch from block_time) * 1000000000 as time_ns,
    coalesce(args ->> 'flow', args ->> 2) as flow,
    jsonb_typeof(coalesce(args -> 'actions', args -> 1)) = 'array' as has_actions,
    lower(coalesce(args ->> 'majority_type', args ->> 1)) as majority,
    meta ? 'success_receipt_id' as asked_for_snapshot,
    (
      select jsonb_object_agg(setting, value order by s.block_height, s.event_index)
      from settings s
      where (s.block_height, s.event_index) < (c.block_height, c.event_index)
    ) as config
  from hos_calls c
  where contract = :'voting' and method in ('create_proposal', 'approve_proposal') and success
),
approvals as materialized (
  select * from calls where (block_height, event_index) in (select block_height, event_index from hos_approvals)
),
reports as materialized (
  select * from hos_proposal_reports
)
select
  proposal_id,
  is_fast_track,
  coalesce(report.has_actions, creation.has_actions, false) as has_actions,
  creation.time_ns + nullif((creation.config ->> (prefix || '_proposal_expiration_ns'))::numeric, 0) as expires_ns,
  approval.time_ns as approved_ns,
  case
    when approval.time_ns is not null then row_number() over (order by approval.block_height, approval.event_index)
  end as turn,
  coalesce(
    (terms ->> case when is_fast_track then 'sandbox_start_time_ns' else 'voting_start_time_ns' end)::numeric,
    case
      when approval.asked_for_snapshot then approval.time_ns
      when report.has_snapshot then extract(epoch from report.block_time) * 1000000000
    end
  ) as active_ns,
  coalesce(report.has_snapshot, false) as has_snapshot,
  report.total_venear,
  (terms ->> 'voting_start_time_ns')::numeric as voting_start_ns,
  (terms ->> 'voting_duration_ns')::numeric as voting_duration_ns,
  coalesce((terms ->> 'timelock_duration_ns')::numeric, 0) as timelock_duration_ns,
  (terms ->> 'sandbox_duration_ns')::numeric as sandbox_duration_ns,
  div((terms ->> 'sandbox_threshold_bps')::numeric * report.total_venear, 10000) as sandbox_threshold,
  greatest(
    div((terms ->> 'quorum_threshold_bps')::numeric * report.total_venear, 10000),
    (terms ->> 'quorum_floor')::numeric
  ) as quorum,
  (terms ->> 'approval_threshold_bps')::numeric as approval_threshold_bps
from (select * from calls where method = 'create_proposal') creation
full join approvals approval using (proposal_id)
left join reports report using (proposal_id)
cross join lateral (select coalesce(report.flow, creation.flow, '') = 'FastTrack' as is_fast_track) flow
cross join lateral (select case when is_fast_track then 'fast_track' else 'classic' end as prefix) named
-- The contract fixes the durations at creation, and the rest on approval.
cross join lateral (
  select coalesce(approval.config, '{}') || jsonb_build_object(
    'voting_duration_ns', creation.config -> (prefix || '_voting_duration_ns'),
    'timelock_duration_ns', case when not is_fast_track then creation.config -> 'timelock_duration_ns' end,
    'approval_threshold_bps', approval.config -> (approval.majority || '_majority_threshold_bps')
  ) || coalesce(report.numbers, '{}') as terms
) merged;

comment on column hos_proposal_terms.proposal_id is 'The proposal''s number in the voting contract.';
comment on column hos_proposal_terms.is_fast_track is 'Whether it follows the FastTrack flow.';
comment on column hos_proposal_terms.has_actions is 'Whether it has actions to execute once it has passed.';
comment on column hos_proposal_terms.expires_ns is 'When it expires unless approved, in nanoseconds since 1970; null for never.';
comment on column hos_proposal_terms.approved_ns is 'When it was approved, likewise; null until then.';
comment on column hos_proposal_terms.turn is 'Its place in the order of approvals, from 1.';
comment on column hos_proposal_terms.active_ns is 'When it got a slot, if a call shows that; else it went to the queue.';
comment on column hos_proposal_terms.has_snapshot is 'Whether its snapshot was taken, without which nobody can vote.';
comment on column hos_proposal_terms.total_venear is 'All veNEAR at the snapshot, in yoctoNEAR.';
comment on column hos_proposal_terms.voting_start_ns is 'When voting starts, if the snapshot told.';
comment on column hos_proposal_terms.voting_duration_ns is 'How long voting lasts, in nanoseconds.';
comment on column hos_proposal_terms.timelock_duration_ns is 'How long the council may veto it after it has passed, in nanoseconds.';
comment on column hos_proposal_terms.sandbox_duration_ns is 'How long a FastTrack proposal may gather support, in nanoseconds.';
comment on column hos_proposal_terms.sandbox_threshold is 'The support that it needs in that time, in yoctoNEAR.';
comment on column hos_proposal_terms.quorum is 'The power that must vote, in yoctoNEAR.';
comment on column hos_proposal_terms.approval_threshold_bps is 'The share of for and against that must be for, in ten-thousandths; null in version 1.0.2.';
