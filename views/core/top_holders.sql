-- The holders of each token, ranked. The ids of one row of tokens, such as a collection's items, are added up.
select
  b.source,
  b.token,
  k.token_id,
  rank() over (partition by b.source, b.token, k.token_id order by sum(b.amount) desc) as rank,
  b.holder,
  sum(b.amount) as amount,
  round(sum(b.amount) / sum(sum(b.amount)) over (partition by b.source, b.token, k.token_id), 8) as share,
  k.symbol,
  k.decimals,
  k.partial,
  _whole_tokens(sum(b.amount), k.decimals) as whole_amount
from balances b
-- The offset has partial worked out for each token rather than for each holder.
join (select * from tokens offset 0) k
  on k.source = b.source and k.token = b.token and (k.token_id is null or k.token_id = b.token_id)
where b.amount > 0
group by b.source, b.token, k.token_id, b.holder, k.symbol, k.decimals, k.partial;

comment on column top_holders.source is 'The name of the source in the config.';
comment on column top_holders.token is 'The token''s contract, or native.';
comment on column top_holders.token_id is 'As in tokens.';
comment on column top_holders.rank is '1 for the largest holder. Equal amounts share a rank.';
comment on column top_holders.holder is 'The account.';
comment on column top_holders.amount is 'In the token''s smallest unit.';
comment on column top_holders.share is 'Its part of all positive balances, from 0 to 1.';
comment on column top_holders.symbol is 'As in tokens.';
comment on column top_holders.decimals is 'As in tokens.';
comment on column top_holders.partial is 'As in tokens: true when the balances lack transfers.';
comment on column top_holders.whole_amount is 'In whole tokens, exactly; null while decimals is unknown.';
