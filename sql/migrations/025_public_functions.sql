-- The analysts' functions under their public names.
--
-- A user may have a function of such a name. It stays, and ours is left out if it could make a call of theirs ambiguous.
-- So chainsink's own views and queries call only the internal names.

-- In a new schema the views that they read come later.
set local check_function_bodies = off;

do $$
declare
  home constant regnamespace := quote_ident(current_schema());
  one record;
begin
  for one in
    select * from (values
      ('whole_tokens', 'amount numeric, decimals numeric', 'numeric', 'immutable', '$1, $2',
        'An amount of a token''s smallest unit in whole tokens, exactly. Null when decimals is.'),
      ('address', 'written text', 'text', 'stable', '$1',
        'An address of any chain as it is stored, such as a checksummed one in lower case. Indexes are used.'),
      ('balances_at', 'moment timestamptz', 'setof _past_balance', 'stable', '$1',
        'The balances after the last block at or before a time, with symbols and whole tokens.'),
      ('balances_at_block', 'source_name text, block bigint', 'setof _past_balance', 'stable', '$1, $2',
        'One source''s balances after a block, with symbols and whole tokens.')
    ) wanted (name, parameters, result, volatility, arguments, description)
    where not exists (
      select from pg_proc where pronamespace = home and proname = wanted.name
        and cardinality(string_to_array(arguments, ',')) between pronargs - pronargdefaults and pronargs)
  loop
    execute format('create function %s(%s) returns %s language sql %s parallel safe as %L',
      one.name, one.parameters, one.result, one.volatility,
      format('select %s %s._%s(%s)', case when one.result like 'setof %' then '* from' end, home, one.name, one.arguments));
    execute format('comment on function %s(%s) is %L', one.name, one.parameters, one.description);
  end loop;
end
$$;
reset check_function_bodies;
