-- Rollups: sums that are kept for settled blocks, and completed from the other blocks when they are read.

-- A migration that gives up on a lock is tried again.
set local lock_timeout = '2s';

-- One way to sum rows, whichever versions use it. Its sums are in the table _rollup_<digest>.
create table _rollups (
  digest text primary key,
  plan json not null,
  -- Formats of two queries: for the groups that have rows in open blocks, and for just the keys of those.
  open_sums text not null,
  open_keys text not null
);

create table _version_rollups (
  version_id integer not null references _versions on delete cascade,
  digest text not null references _rollups,
  primary key (version_id, digest)
);

-- One source's share of a rollup. Its sums are always exactly those of the rows in the settled blocks.
create table _rollup_parts (
  id integer generated always as identity primary key,
  digest text not null references _rollups,
  store_id integer not null,
  source text not null,
  relation text not null,
  settled int8multirange not null default '{}',
  -- The one bucket whose distinct values are in _rollup_members, so that its counts can be added to.
  open_bucket timestamptz,
  -- Rises with each change, which voids work that was begun before it.
  revision bigint not null default 0,
  unique (source, store_id, digest, relation)
);

create table _rollup_members (
  part_id integer not null,
  member bytea not null,
  primary key (part_id, member)
);

-- What each version's rollups read. Versions that share a store's rows share the sums of them too.
create view _rollup_inputs as
select u.version_id, u.digest, l.source, l.store_id, input.relation, l.trail_block is not null as trails,
  c.block_num, c.final_block, p.id as part_id, coalesce(p.settled, '{}') as settled, p.open_bucket, p.revision
from _version_rollups u
  join _rollups r using (digest)
  join _lanes l using (version_id)
  join _cursors c on c.version_id = l.store_id and c.source = l.source
  join _version_views v on v.version_id = u.version_id and v.name = r.plan ->> 'from'
  cross join lateral (select case r.plan ->> 'reads'
    when 'store' then '_v' || l.store_id || '_' || v.name else v.relation end as relation) input
  left join _rollup_parts p
    on p.source = l.source and p.store_id = l.store_id and p.digest = u.digest and p.relation = input.relation
where c.block_num is not null;

-- A function, because only a query that has the open blocks written in it is planned for as few rows as they hold.
-- It is stable, so it reads on its caller's snapshot, and it has the rights that the view above it has.
create function _open_sums(of_version integer, of_rollup text, keys_only boolean) returns setof record
language plpgsql stable security definer rows 10 set jit = off as $$
declare
  template text;
  part record;
  first_open bigint;
begin
  select case when keys_only then open_keys else open_sums end into template
  from _rollups join _version_rollups using (digest) where version_id = of_version and digest = of_rollup;
  if not found then
    raise serialization_failure using message = 'The rollup was changed after this transaction began.';
  end if;
  for part in
    select i.*, (
      select string_agg(concat('block_number >= ', lower(gap), ' and block_number < ' || upper(gap)), ' or ')
      from unnest(gaps) gap) as open_blocks
    from _rollup_inputs i, lateral (select '{[0,)}'::int8multirange - settled as gaps) unsettled
    where version_id = of_version and digest = of_rollup and lower(gaps) <= block_num
  loop
    -- Planning the sums takes milliseconds, which a source without rows in its open blocks is spared.
    if part.part_id is not null then
      execute format('select block_number from %s where source = %L and (%s) order by block_number limit 1',
        part.relation, part.source, part.open_blocks) into first_open;
      continue when first_open is null;
    end if;
    return query execute format(template, part.relation, quote_literal(part.source), part.open_blocks,
      coalesce(part.part_id, 0), coalesce(extract(epoch from part.open_bucket)::text, 'null'));
  end loop;
end
$$;

-- With pg_temp last, no caller's temporary table can stand in for one of these.
do $$ begin
  execute format('alter function _open_sums set search_path = %I, pg_temp', current_schema());
end $$;

-- The [[rollups]] and [[indexes]] that a version was last started with. They can change without a bump.
create table _version_requests (
  version_id integer primary key references _versions on delete cascade,
  rollups json not null,
  indexes json not null
);

-- The indexes that a version wants on each partition of a source, besides those that all have.
create table _extra_indexes (
  version_id integer not null references _versions on delete cascade,
  -- Null for every source.
  source text,
  view_name text not null,
  -- What follows the table's name in CREATE INDEX.
  definition text not null,
  -- If set, only a partition with many events of these names needs it.
  for_events text[],
  id bigint generated always as identity primary key
);
