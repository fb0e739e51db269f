-- Each holder's balance at the end of each day on which it had a transfer. It stays so until next_day.
select
  d.source, d.token, d.token_id, i.symbol, d.holder, d.day, d.received, d.sent,
  d.amount, _whole_tokens(d.amount, i.decimals) as whole_amount, i.decimals, d.next_day
from _daily_balances d
left join _token_info i on i.source = d.source and i.token = d.token and coalesce(i.token_id, '') =
  case when d.token = 'native' or d.source in (select name from _sources where separate_token_ids)
    then coalesce(d.token_id, '') else '' end;

comment on column daily_balances.source is 'The name of the source in the config.';
comment on column daily_balances.token is 'The token''s contract, or native.';
comment on column daily_balances.token_id is 'Which of the contract''s tokens; null where it has only one.';
comment on column daily_balances.symbol is 'As in tokens.';
comment on column daily_balances.holder is 'The account. A filter on it uses an index.';
comment on column daily_balances.day is 'The day, in UTC.';
comment on column daily_balances.received is 'What came in on that day, in the token''s smallest unit.';
comment on column daily_balances.sent is 'What went out on that day, in the token''s smallest unit.';
comment on column daily_balances.amount is 'The balance at the end of the day, in the token''s smallest unit.';
comment on column daily_balances.whole_amount is 'That balance in whole tokens, exactly; null while decimals is unknown.';
comment on column daily_balances.decimals is 'As in tokens.';
comment on column daily_balances.next_day is 'The day of the holder''s next row for this token; null for its last.';
