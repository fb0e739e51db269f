-- Under a publication, PostgreSQL refuses to update or delete from a table that has no replica identity.
-- Those without a primary key are identified by the whole row, since their unique keys allow nulls.
-- This also reaches the tables of existing versions, and partitions that were restored from a snapshot.

-- Readers queue behind each of these locks. A migration that gives up on one is tried again.
set local lock_timeout = '2s';

do $$
declare
  bare regclass;
begin
  for bare in
    select oid from pg_class c
    where relnamespace = (select oid from pg_namespace where nspname = current_schema())
      and relkind = 'r' and relreplident = 'd'
      and (relname ~ '^_(v[0-9]+|archive)_' or relname in ('_token_info', '_snapshot_exclusions'))
      and pg_has_role(relowner, 'usage')
      and not exists (select from pg_index where indrelid = c.oid and indisprimary)
    order by oid
  loop
    execute format('alter table %s replica identity full', bare);
  end loop;
end
$$;

-- Names and symbols that were padded with NUL were stored with U+FFFD in its place.
update _token_info set name = btrim(name, chr(65533)), symbol = btrim(symbol, chr(65533))
where strpos(concat(name, symbol), chr(65533)) > 0;
