-- Movements of each token on each day. The ids of one row of tokens, such as a collection's items, are added up.
select
  t.source,
  t.token,
  k.token_id,
  (t.block_time at time zone 'UTC')::date as day,
  k.symbol,
  k.decimals,
  count(*) as transfers,
  sum(t.amount) as volume,
  coalesce(sum(t.amount) filter (where t.from_address is null), 0) as minted,
  coalesce(sum(t.amount) filter (where t.to_address is null), 0) as burned,
  count(distinct t.from_address) as senders,
  count(distinct t.to_address) as receivers
from transfers t
join tokens k on k.source = t.source and k.token = t.token and (k.token_id is null or k.token_id = t.token_id)
group by t.source, t.token, k.token_id, day, k.symbol, k.decimals;

comment on column daily_token_volume.source is 'The name of the source in the config.';
comment on column daily_token_volume.token is 'The token''s contract, or native.';
comment on column daily_token_volume.token_id is 'As in tokens.';
comment on column daily_token_volume.day is 'The day, in UTC.';
comment on column daily_token_volume.symbol is 'As in tokens.';
comment on column daily_token_volume.decimals is 'As in tokens.';
comment on column daily_token_volume.transfers is 'How many transfers, mints and burns included.';
comment on column daily_token_volume.volume is 'Their sum, in the token''s smallest unit.';
comment on column daily_token_volume.minted is 'The part of the volume that was minted.';
comment on column daily_token_volume.burned is 'The part of the volume that was burned.';
comment on column daily_token_volume.senders is 'How many accounts sent it.';
comment on column daily_token_volume.receivers is 'How many accounts received it.';
