-- Balances as they stood at an earlier time or block. 025 gives the two functions their public names.
--
-- The bodies are text, and name only public views. So they follow a switch without holding it up, and run with the
-- caller's rights. The two are inlined, which lets a filter on holder or token reach the indexes.

-- A filter uses an index only in that index's collation, which RETURNS TABLE cannot state.
create type _past_balance as (
  source text, token text collate "C", token_id text collate "C", symbol text, holder text collate "C",
  amount numeric, whole_amount numeric, decimals integer, partial boolean
);

-- In a new schema those views come later.
set local check_function_bodies = off;

do $$
declare
  -- The answer is the transfers up to the point, or today's balances less those after it. The shorter way is taken.
  -- 1: the schema. 2: which sources. 3: the column that orders transfers. 4: the point. 5: whether that is early.
  body constant text := $body$
    select b.source, b.token, b.token_id, k.symbol, b.holder,
      b.amount, %1$I._whole_tokens(b.amount, k.decimals), k.decimals, b.amount < 0 or k.partial
    from (
      select source, token, token_id, holder, sum(amount) as amount
      from (
        select source, token, token_id, to_address as holder, amount from %1$I.transfers where %5$s and %3$s <= %4$s
        union all
        select source, token, token_id, from_address, -amount from %1$I.transfers where %5$s and %3$s <= %4$s
        union all
        select source, token, token_id, holder, amount from %1$I.balances where not %5$s
        union all
        select source, token, token_id, to_address, -amount from %1$I.transfers where not %5$s and %3$s > %4$s
        union all
        select source, token, token_id, from_address, amount from %1$I.transfers where not %5$s and %3$s > %4$s) changes
      where holder is not null and %2$s
      group by source, token, token_id, holder
      having sum(amount) <> 0) b
    left join %1$I.tokens k on k.source = b.source and k.token = b.token and coalesce(k.token_id, '') = case
      when (b.source, b.token) in (select source, token from %1$I.tokens where token_id is not null) then coalesce(b.token_id, '')
      else '' end
  $body$;
  home constant text := current_schema();
begin
  execute format('create function _is_early(moment timestamptz) returns boolean language sql stable strict parallel safe as %L', format($body$
    select coalesce(moment < min(first) + (max(last) - min(first)) / 2, true)
    from (select distinct source from %1$I.cursors) c, lateral (select
      (select block_time from %1$I.transfers t where t.source = c.source order by block_number limit 1) as first,
      (select block_time from %1$I.transfers t where t.source = c.source order by block_number desc limit 1) as last) ends
  $body$, home));

  execute format('create function _is_early(source_name text, block bigint) returns boolean language plpgsql stable strict parallel safe as %L', format($body$
    declare
      last bigint := (select block_num from %1$I.cursors join %1$I.versions using (app_version) where source = source_name and status = 'active');
    begin
      if last is null then
        raise invalid_parameter_value using message = format('No block of source "%%s" is indexed', source_name),
          hint = 'The view sync_status lists the sources.';
      elsif block > last then
        raise invalid_parameter_value using message = format('Block %%s of source "%%s" is not indexed yet', block, source_name),
          hint = format('The last indexed block is %%s.', last);
      end if;
      return block < (last + coalesce((select block_number from %1$I.transfers where source = source_name order by 1 limit 1), last)) / 2;
    end
  $body$, home));

  execute format('create function _balances_at(moment timestamptz) returns setof _past_balance language sql stable parallel safe as %L',
    format(body, home, 'true', 'block_time', '$1', format('%I._is_early($1)', home)));
  execute format('create function _balances_at_block(source_name text, block bigint) returns setof _past_balance language sql stable parallel safe as %L',
    format(body, home, 'source = $1', 'block_number', '$2', format('%I._is_early($1, $2)', home)));
end
$$;
reset check_function_bodies;
