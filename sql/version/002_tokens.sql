-- Every token that has a transfer. Rows come and go with the balances, in the block's transaction.
create table {v}_token_rows (
  source text not null,
  token text collate "C" not null,
  token_id text collate "C",
  -- One of its ids, which tells an adapter what kind of token to ask about.
  sample_id text collate "C",
  unique nulls not distinct (token, source, token_id)
);

create view {v}_tokens as
select k.source, k.token, k.token_id, i.name, i.symbol, i.decimals,
  case
    when since.block >= i.present_before or (
      select b.amount < 0 from {v}_balance_rows b
      where b.token = k.token and b.source = k.source and b.amount < 0
        and (k.token_id is null or b.token_id = k.token_id)
      order by b.amount limit 1) then true
    when c.patch_from is null and since.block <= coalesce(i.absent_before, 1) then false
  end as partial,
  since.block as indexed_from
from {v}_token_rows k
  join _cursors c on c.version_id = {id} and c.source = k.source
  left join _token_info i on i.token = k.token and i.source = k.source and i.token_id is not distinct from k.token_id
  -- Rows carried over from an older version count only for the tokens that it indexed.
  cross join lateral (select greatest(c.skipped_to, case
    when c.first_block < c.start_block and (
      select t.block_number from {v}_transfers t where t.source = k.source and t.token = k.token
      order by t.block_number limit 1) < c.start_block then c.first_block
    else c.start_block end) as block) since;
comment on view {v}_tokens is 'Every token that has an indexed transfer, with what its chain tells about it.';
comment on column {v}_tokens.source is 'The name of the source in the config.';
comment on column {v}_tokens.token is 'The token''s contract, or native.';
comment on column {v}_tokens.token_id is 'Set where each id of a contract is a currency of its own; null when the row stands for all its ids.';
comment on column {v}_tokens.name is 'As the token gives it; null when unknown. Anyone can choose any name.';
comment on column {v}_tokens.symbol is 'As the token gives it; null when unknown.';
comment on column {v}_tokens.decimals is 'An amount divided by 10 to this power is in whole tokens; null when unknown.';
comment on column {v}_tokens.partial is 'True when balances lack transfers: the token is older than indexed_from, or a balance is negative. Null when the chain has not told.';
comment on column {v}_tokens.indexed_from is 'The block from which every transfer of it is indexed.';

insert into _version_views (version_id, name, relation) values ({id}, 'tokens', '{v}_tokens');
