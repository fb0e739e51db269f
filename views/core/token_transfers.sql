-- Every transfer, with its token's symbol and its amount in whole tokens.
select
  t.source, t.block_number, t.event_index, t.transfer_index, t.block_time, t.tx_hash,
  t.token, t.token_id, i.symbol, t.from_address, t.to_address,
  t.amount, _whole_tokens(t.amount, i.decimals) as whole_amount, i.decimals, i.name
from transfers t
-- Only equality can be hashed, which matters where one token has thousands of ids.
left join _token_info i on i.source = t.source and i.token = t.token and coalesce(i.token_id, '') =
  case when t.token = 'native' or t.source in (select name from _sources where separate_token_ids)
    then coalesce(t.token_id, '') else '' end;

comment on column token_transfers.source is 'The name of the source in the config.';
comment on column token_transfers.block_number is 'The block, ledger or height.';
comment on column token_transfers.event_index is 'The event that caused it.';
comment on column token_transfers.transfer_index is 'Position among the transfers of one event, from 0.';
comment on column token_transfers.block_time is 'When the block was made.';
comment on column token_transfers.tx_hash is 'The transaction; null where there is none.';
comment on column token_transfers.token is 'The token''s contract, or native.';
comment on column token_transfers.token_id is 'Which of the contract''s tokens; null where it has only one.';
comment on column token_transfers.symbol is 'As in tokens.';
comment on column token_transfers.from_address is 'The sender; null for a mint.';
comment on column token_transfers.to_address is 'The receiver; null for a burn.';
comment on column token_transfers.amount is 'In the token''s smallest unit.';
comment on column token_transfers.whole_amount is 'In whole tokens, exactly; null while decimals is unknown.';
comment on column token_transfers.decimals is 'As in tokens.';
comment on column token_transfers.name is 'The token''s name, as in tokens.';
