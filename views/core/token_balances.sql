-- Every balance, with its token's symbol and its amount in whole tokens.
select
  b.source, b.token, b.token_id, k.symbol, b.holder,
  b.amount, _whole_tokens(b.amount, k.decimals) as whole_amount, k.decimals, k.name, k.partial, b.block_number
from balances b
-- Only equality can be hashed, which matters where one token has thousands of ids.
left join tokens k on k.source = b.source and k.token = b.token and coalesce(k.token_id, '') =
  case when b.token = 'native' or b.source in (select name from _sources where separate_token_ids)
    then coalesce(b.token_id, '') else '' end;

comment on column token_balances.source is 'The name of the source in the config.';
comment on column token_balances.token is 'The token''s contract, or native.';
comment on column token_balances.token_id is 'Which of the contract''s tokens; null where it has only one.';
comment on column token_balances.symbol is 'As in tokens.';
comment on column token_balances.holder is 'The account.';
comment on column token_balances.amount is 'In the token''s smallest unit.';
comment on column token_balances.whole_amount is 'In whole tokens, exactly; null while decimals is unknown.';
comment on column token_balances.decimals is 'As in tokens.';
comment on column token_balances.name is 'The token''s name, as in tokens.';
comment on column token_balances.partial is 'As in tokens: true when the balances lack transfers.';
comment on column token_balances.block_number is 'The block of the holder''s last transfer of this token.';
