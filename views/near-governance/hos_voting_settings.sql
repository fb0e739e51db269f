-- Each value that a setting of the voting contract was given or seen to have. An upgrade ends by returning them all.
with calls as materialized (
  select block_height, event_index, block_time, method, args, meta -> 'return_value' as result
  from hos_calls
  where contract = :'voting' and success and (method in ('new', 'get_config') or starts_with(method, 'set_'))
),
-- The setter is set_ and the name. It takes a duration in seconds, which the config holds in nanoseconds.
names (setting, name, argument) as (
  values
    ('classic_voting_duration_ns', 'voting_duration', 'voting_duration_sec'),
    ('classic_voting_duration_ns', 'classic_voting_duration', 'voting_duration_sec'),
    ('fast_track_voting_duration_ns', 'fast_track_voting_duration', 'voting_duration_sec'),
    ('classic_proposal_expiration_ns', 'proposal_expiration', 'proposal_expiration_sec'),
    ('classic_proposal_expiration_ns', 'classic_proposal_expiration', 'proposal_expiration_sec'),
    ('fast_track_proposal_expiration_ns', 'fast_track_proposal_expiration', 'proposal_expiration_sec'),
    ('timelock_duration_ns', 'timelock_duration', 'timelock_duration_sec'),
    ('sandbox_duration_ns', 'sandbox_duration', 'sandbox_duration_sec'),
    ('sandbox_threshold_bps', 'sandbox_threshold_bps', 'sandbox_threshold_bps'),
    ('quorum_threshold_bps', 'quorum_threshold_bps', 'quorum_threshold_bps'),
    ('quorum_floor', 'quorum_floor', 'quorum_floor'),
    ('simple_majority_threshold_bps', 'simple_majority_threshold_bps', 'simple_majority_threshold_bps'),
    ('strong_majority_threshold_bps', 'strong_majority_threshold_bps', 'strong_majority_threshold_bps'),
    ('max_active_proposals', 'max_active_proposals', 'max_active_proposals')
)
select
  block_height,
  event_index,
  block_time,
  setting,
  given.digits::numeric * case when is_duration and starts_with(method, 'set_') then 1000000000 else 1 end as value
from calls
cross join names
cross join lateral (select right(setting, 3) = '_ns' as is_duration) unit
cross join lateral (select name || case when is_duration then '_ns' else '' end as key) config
cross join lateral (
  select substring(
    case method
      when 'new' then coalesce(args -> 'config', args -> 0) ->> key
      when 'get_config' then result ->> key
      when 'set_' || name then coalesce(args ->> argument, args ->> 0)
    end
    from '^[0-9]{1,39}$'
  ) as digits
) given
where given.digits is not null;

comment on column hos_voting_settings.block_height is 'The block of the receipt.';
comment on column hos_voting_settings.event_index is 'The position in its block, as in events.';
comment on column hos_voting_settings.block_time is 'When that block was made.';
comment on column hos_voting_settings.setting is 'Its name in the newest contract''s config.';
comment on column hos_voting_settings.value is 'Its value from then on.';
