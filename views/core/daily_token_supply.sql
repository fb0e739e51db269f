-- Holders and supply of each token at the end of every day, from its first transfer to its last.
-- The ids of one row of tokens, such as a collection's items, are added up.
-- After a first `start --once` it is slow, until chainsink has run again.
select
  d.source, d.token, d.token_id, k.symbol, d.day, d.holders,
  d.supply, _whole_tokens(d.supply, k.decimals) as whole_supply, k.decimals, k.partial
from _daily_supply d
left join tokens k on k.source = d.source and k.token = d.token and coalesce(k.token_id, '') = coalesce(d.token_id, '');

comment on column daily_token_supply.source is 'The name of the source in the config.';
comment on column daily_token_supply.token is 'The token''s contract, or native.';
comment on column daily_token_supply.token_id is 'As in tokens.';
comment on column daily_token_supply.symbol is 'As in tokens.';
comment on column daily_token_supply.day is 'The day, in UTC.';
comment on column daily_token_supply.holders is 'How many accounts had a balance above zero.';
comment on column daily_token_supply.supply is 'The indexed mints less the burns, in the token''s smallest unit. It is the sum of all balances.';
comment on column daily_token_supply.whole_supply is 'In whole tokens, exactly; null while decimals is unknown.';
comment on column daily_token_supply.decimals is 'As in tokens.';
comment on column daily_token_supply.partial is 'As in tokens: true when transfers are missing, so that these are not the chain''s figures.';
