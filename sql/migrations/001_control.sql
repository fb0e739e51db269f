-- What all versions share. Names that begin with an underscore are internal.

create table _sources (
  name text primary key,
  chain text not null,
  -- What names the network; null until a node has answered.
  network jsonb,
  -- A final block as { number, hash, time }, by which a reset network is recognised.
  anchor jsonb,
  paused boolean not null default false,
  -- Each token id of a contract is a currency of its own, with its own symbol and decimals.
  separate_token_ids boolean not null default false
);

create table _versions (
  id integer generated always as identity primary key,
  app_version text not null unique,
  status text not null check (status in ('backfilling', 'active', 'retired')),
  -- How many files of sql/version have been applied to its tables.
  layout integer not null default 0,
  -- What it indexes apart from its sources, by config key.
  definition json not null default '{}',
  -- An operator asked for it to become active once it has caught up.
  requested boolean not null default false,
  -- An operator switched away from it, so starting with it in the config does not bring it back.
  withdrawn boolean not null default false,
  created_at timestamptz not null default now(),
  activated_at timestamptz,
  retired_at timestamptz,
  -- What keeps the switch to this version from happening, when it was last tried.
  blocked text,
  -- Where its handlers were last loaded from, relative to the config. Not in definition: it may change.
  handlers_module text
);
create unique index _versions_one_active on _versions (status) where status = 'active';

-- The stable names that a version offers, and its own view behind each.
create table _version_views (
  version_id integer not null references _versions on delete cascade,
  name text not null,
  relation text not null,
  primary key (version_id, name)
);

-- Every write to a version's rows for a source first locks its row here.
create table _cursors (
  version_id integer not null references _versions on delete cascade,
  source text not null references _sources,
  -- The source's config without its connection: json, because jsonb would reorder an ABI's keys.
  config json not null,
  -- Rises when config changes, which fences off a process that holds the old one.
  revision integer not null default 1,
  -- Tells it from an earlier source of the same name, which had revisions of its own.
  created_at timestamptz not null default clock_timestamp(),
  -- The lowest block held, carried-over rows included. Null, like those below, until the start is known.
  first_block bigint,
  -- Where this version's own indexing began.
  start_block bigint,
  block_num bigint,
  block_id text,
  final_block bigint,
  events bigint not null default 0,
  -- Blocks still to be indexed again because a contract was added.
  patch_from bigint,
  patch_to bigint,
  -- The block at which indexing went on after the newest gap that an operator asked for.
  skipped_to bigint,
  primary key (version_id, source)
);

-- Hashes of the blocks that can still be replaced, and of the newest final one.
create table _recent_blocks (
  version_id integer not null,
  source text not null,
  number bigint not null,
  hash text not null,
  primary key (version_id, source, number),
  foreign key (version_id, source) references _cursors on delete cascade
);

-- What the process that runs a source last said about it. Apart from _cursors so as never to wait on a commit.
create table _progress (
  version_id integer not null references _versions on delete cascade,
  source text not null,
  state text not null,
  head bigint,
  target bigint,
  blocks_per_second double precision not null default 0,
  events_per_second double precision not null default 0,
  error text,
  error_at timestamptz,
  -- When the newest head that the source has since reached was read.
  caught_up_at timestamptz,
  reported_at timestamptz not null default now(),
  primary key (version_id, source)
);

create table _processes (
  id integer primary key,
  app_version text not null,
  role text not null,
  seen_at timestamptz not null default now(),
  -- What it is willing to do, as { name: rank }, and when it last said so.
  offers jsonb not null default '{}',
  offered_at timestamptz
);

create table _leases (
  name text primary key,
  process_id integer not null references _processes on delete cascade
);

-- The leaves of every partitioned table, each named <parent>_p<id>. to_block is excluded.
create table _partitions (
  id integer generated always as identity primary key,
  parent text not null,
  source text not null,
  from_block bigint not null,
  to_block bigint not null,
  -- False while a bulk load has put off the leaf's secondary indexes.
  indexed boolean not null,
  unique (parent, source, from_block)
);

create table _archive_filters (
  id integer generated always as identity primary key,
  source text not null references _sources,
  digest text not null,
  selectors text[] not null,
  unique (source, digest)
);

-- Raw batches. A row vouches for from_block to to_block only, whatever else its payload holds.
create table _archive (
  id bigint generated always as identity,
  source text not null,
  filter_id integer not null,
  from_block bigint not null,
  to_block bigint not null,
  last_hash text,
  items integer not null,
  -- Set for blocks fetched before they were final: they count only up to this version's final_block.
  writer_id integer,
  created_at timestamptz not null default now(),
  -- The batch as Brotli-compressed JSON; null when nothing matched.
  payload bytea
) partition by list (source);
alter table _archive alter payload set storage external;
create index on _archive (filter_id, from_block, id);
create index on _archive (filter_id, to_block);

-- A writer takes its positions from this one row and holds the lock until it commits,
-- so positions have no gaps and follow commit order.
create table _feed_head (
  singleton boolean primary key default true check (singleton),
  position bigint not null default 0,
  -- Entries up to here are gone; a reader below it cannot resume.
  pruned_through bigint not null default 0
);
insert into _feed_head default values;

-- added:     the rows of from_block to to_block are new. A later retraction lowers to_block,
--            possibly below from_block, so that a slow reader never takes new rows for the old.
-- retracted: everything from from_block on is void. A rescan sets to_block: no row beyond it changed.
-- finalized: from_block to to_block can no longer be replaced.
-- version:   version_id is now active.
create table _feed (
  position bigint primary key,
  type text not null check (type in ('added', 'retracted', 'finalized', 'version')),
  version_id integer not null,
  app_version text not null,
  source text,
  from_block bigint,
  to_block bigint,
  created_at timestamptz not null default now()
);
create index _feed_added on _feed (source, to_block) where type = 'added';

-- The rows that a retraction removed, as the public view of that name showed them.
create table _feed_orphans (
  position bigint not null references _feed on delete cascade,
  ordinal bigint generated always as identity,
  view_name text not null,
  -- Read it with jsonb_populate_record: its numbers can pass 2^53.
  data jsonb not null,
  primary key (position, ordinal)
);

create view versions as
select app_version, status, created_at, activated_at, retired_at from _versions;
comment on view versions is 'Every app_version that has been started.';
comment on column versions.app_version is 'The app_version in the config.';
comment on column versions.status is 'backfilling, active (what the views show) or retired.';
comment on column versions.created_at is 'When it was first started.';
comment on column versions.activated_at is 'When it last became active.';
comment on column versions.retired_at is 'When it was retired; null unless it is.';

create view cursors as
select c.source, v.app_version, c.block_num, c.block_id, c.final_block
from _cursors c join _versions v on v.id = c.version_id
where c.block_num >= c.first_block;
comment on view cursors is 'How far each source has been indexed, for every version.';
comment on column cursors.source is 'The name of the source in the config.';
comment on column cursors.app_version is 'The version that this cursor belongs to.';
comment on column cursors.block_num is 'The last block indexed.';
comment on column cursors.block_id is 'The hash of that block; null where the node gives none.';
comment on column cursors.final_block is 'The last indexed block that a reorg cannot replace.';

create function safe_json_parse(input text) returns jsonb
language plpgsql immutable strict as $$
begin
  return input::jsonb;
exception when data_exception or program_limit_exceeded then
  return null;
end
$$;
comment on function safe_json_parse is 'The text as jsonb, or null when it is not JSON that jsonb can hold.';

-- Amounts are nearly all different and nobody looks one up, yet they would be four fifths of the index on args.
create function searchable(args jsonb) returns jsonb
language sql immutable parallel safe
return case when jsonb_typeof(args) = 'object' then args - '{value,amount}'::text[] else args end;
comment on function searchable is 'args without value and amount. A test with @> or @@ on searchable(args) uses an index.';
