-- Movements of each token on each day. The ids of one row of tokens, such as a collection's items, are added up.
select
  t.source,
  t.token,
  t.token_id,
  (t.bucket at time zone 'UTC')::date as day,
  k.symbol,
  k.decimals,
  t.transfers,
  t.volume,
  coalesce(t.minted, 0) as minted,
  coalesce(t.burned, 0) as burned,
  t.senders,
  t.receivers,
  _whole_tokens(t.volume, k.decimals) as whole_volume,
  _whole_tokens(coalesce(t.minted, 0), k.decimals) as whole_minted,
  _whole_tokens(coalesce(t.burned, 0), k.decimals) as whole_burned
from _daily_transfers t
left join _token_info k on k.token = t.token and k.source = t.source and k.token_id is not distinct from t.token_id;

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
comment on column daily_token_volume.whole_volume is 'volume in whole tokens, exactly; null while decimals is unknown.';
comment on column daily_token_volume.whole_minted is 'minted in whole tokens.';
comment on column daily_token_volume.whole_burned is 'burned in whole tokens.';
