-- Where each proposal stands now. Most changes come by the clock, with no event, so the contract's rules are replayed.
with recursive terms as materialized (
  select * from hos_proposal_terms
),
votes as materialized (
  select
    substring(args -> 0 ->> 'proposal_id' from '^[0-9]{1,10}$')::bigint as proposal_id,
    args -> 0 ->> 'vote' as choice,
    substring(args -> 0 ->> 'account_balance' from '^[0-9]{1,39}$')::numeric as power,
    lead(false, 1, true) over (
      partition by args -> 0 ->> 'proposal_id' collate "C", args -> 0 ->> 'account_id' collate "C"
      order by block_number, event_index
    ) as is_latest,
    block_number, event_index, block_time
  from events
  where source = :'source' and contract = :'voting' and kind = 'event' and name = 'add_vote'
),
tallies as materialized (
  select
    proposal_id,
    sum(power) as turnout,
    coalesce(sum(power) filter (where choice = '0'), 0) as power_for,
    coalesce(sum(power) filter (where choice in ('0', '1')), 0) as power_for_or_against
  from votes
  where is_latest
  group by proposal_id
),
-- The vote that brings a FastTrack proposal enough support schedules it for the next Monday.
schedules as materialized (
  select
    proposal_id,
    extract(epoch from date_trunc('week', min(block_time) at time zone 'UTC') + interval '7 days') * 1000000000 as monday_ns
  from (
    select proposal_id, block_time, sum(power) over (partition by proposal_id order by block_number, event_index) as support
    from votes
    where choice = '0'
  ) gathering
  -- A join would be run as a nested loop, since row estimates on JSON are low.
  where support >= (
    (select jsonb_object_agg(proposal_id, sandbox_threshold) from terms where is_fast_track and has_snapshot)
      ->> proposal_id::text
  )::numeric
  group by proposal_id
),
-- The last call that set a status outright. The first of them freed the proposal's slot.
decisions as materialized (
  select distinct on (proposal_id)
    proposal_id,
    method as decision,
    jsonb_path_exists(event, '$.* ? (@ == false)') as logged_failure,
    extract(epoch from min(block_time) over (partition by proposal_id)) * 1000000000 as decided_ns
  from hos_calls
  where contract = :'voting'
    and method in (
      'reject_proposal', 'slash_proposal', 'veto_proposal', 'noveto_proposal', 'execute_proposal', 'on_execute_proposal'
    )
    and success
  order by proposal_id, block_height desc, event_index desc
),
judged as materialized (
  select
    terms.*, decision, logged_failure, decided_ns,
    coalesce(voting_start_ns, monday_ns) as scheduled_ns,
    -- Null where the proposal has no threshold, or it is not known.
    case
      when not has_snapshot then false
      when approval_threshold_bps is not null then coalesce(
        turnout >= coalesce(quorum, 0)
          and power_for_or_against > 0
          and power_for * 10000 >= approval_threshold_bps * power_for_or_against,
        false
      )
    end as passes
  from terms
  left join tallies using (proposal_id)
  left join schedules using (proposal_id)
  left join decisions using (proposal_id)
),
capacities as materialized (
  select
    least(value, 1000000)::integer as slots,
    extract(epoch from block_time) * 1000000000 as since_ns,
    extract(epoch from lead(block_time, 1, 'infinity') over (order by block_height, event_index)) * 1000000000 as until_ns
  from hos_voting_settings
  where setting = 'max_active_proposals'
),
-- In the order of approval, each takes the first slot to come free. `ends` says when the taken ones do, latest first.
queue (turn, slot_ns, ends) as (
  select 0::bigint, null::numeric, '{}'::numeric[]
  union all
  select
    p.turn,
    slot.from_ns,
    array(select ns from unnest(queue.ends || held.until_ns) ns where ns > p.approved_ns order by ns desc)
  from queue
  join judged p on p.turn = queue.turn + 1
  cross join lateral (
    select coalesce(p.active_ns, min(free.ns), 'infinity') as from_ns
    from capacities
    cross join lateral (select greatest(p.approved_ns, since_ns, queue.ends[slots]) as ns) free
    where slots > 0 and free.ns < capacities.until_ns
  ) slot
  cross join lateral (
    select least(
      case
        when p.is_fast_track then coalesce(p.scheduled_ns + p.voting_duration_ns, slot.from_ns + p.sandbox_duration_ns)
        else slot.from_ns + p.voting_duration_ns + case when p.passes then p.timelock_duration_ns else 0 end
      end,
      p.decided_ns,
      'infinity'
    ) as until_ns
  ) held
)
select
  proposal_id,
  case when is_fast_track then 'FastTrack' else 'Classic' end as flow,
  case
    when decision = 'reject_proposal' then 'Rejected'
    when decision = 'slash_proposal' then 'Slashed'
    when decision = 'veto_proposal' then 'Vetoed'
    when decision = 'noveto_proposal' then once_passed
    when decision = 'execute_proposal' then 'InProgress'
    when decision = 'on_execute_proposal' then case when logged_failure then 'Failed' else 'Succeeded' end
    when approved_ns is null then case when now_ns >= expires_ns then 'Expired' else 'Created' end
    when is_queued then 'Queued'
    when start_ns is null then case when now_ns >= slot_ns + sandbox_duration_ns then 'Defeated' else 'Sandbox' end
    when now_ns < start_ns then case when is_fast_track then 'Scheduled' else 'Approved' end
    when (now_ns >= start_ns + voting_duration_ns) is not true then 'Voting'
    when passes is null then 'Finished'
    when not passes then 'Defeated'
    when now_ns < start_ns + voting_duration_ns + timelock_duration_ns then 'Timelock'
    else once_passed
  end as status,
  timestamptz 'epoch' + div(start_ns, 1000) * interval '1 microsecond' as voting_start_at,
  timestamptz 'epoch' + div(start_ns + voting_duration_ns, 1000) * interval '1 microsecond' as voting_end_at,
  case when approved_ns is not null then voting_duration_ns end as voting_duration_ns
from judged
left join queue using (turn)
cross join lateral (
  select
    extract(epoch from now()) * 1000000000 as now_ns,
    case when has_actions then 'Executable' else 'Succeeded' end as once_passed
) given
cross join lateral (select active_ns is null and slot_ns > now_ns as is_queued) waiting
cross join lateral (
  select case when is_fast_track then scheduled_ns when not is_queued then slot_ns end as start_ns
) voting;

comment on column hos_proposal_states.proposal_id is 'The proposal''s number in the voting contract.';
comment on column hos_proposal_states.flow is 'Classic or FastTrack.';
comment on column hos_proposal_states.status is 'As in proposals.';
comment on column hos_proposal_states.voting_start_at is 'When voting starts; null until that is settled.';
comment on column hos_proposal_states.voting_end_at is 'When voting ends; null until that is settled.';
comment on column hos_proposal_states.voting_duration_ns is 'How long voting lasts, in nanoseconds; null until it is approved.';
