-- Versions share the rows of sources that did not change.
--
-- A store is one source's rows in one version's tables, with its row in _cursors. From here on, the version_id
-- of _cursors and _recent_blocks, and the writer_id of _archive, name the version in whose tables a store lies.

-- Commits queue behind these locks. A migration that gives up on one is tried again.
set local lock_timeout = '2s';

-- A dropped version has no name and no lanes. It stays for as long as its tables hold a store that another reads.
alter table _versions
  alter app_version drop not null,
  drop constraint _versions_status_check,
  add check (status in ('backfilling', 'active', 'retired', 'dropped')),
  -- Which stores its views were last made from; null while they are just its own tables.
  add composition jsonb;

-- The adapter's decoderRevision, if all the rows were decoded under that one. Only such rows are shared.
alter table _cursors add decoder_revision integer;

-- The store from which a version reads each of its sources.
create table _lanes (
  version_id integer not null references _versions on delete cascade,
  source text not null,
  store_id integer not null,
  -- Null for the lane that writes the store, and makes its version's own tables in the same commits.
  -- Any other lane trails: it makes them from the stored events, and has come as far as this block.
  trail_block bigint,
  -- What the trailing lane made of the blocks up to this one can no longer be undone, only made anew.
  trail_final bigint,
  primary key (version_id, source),
  foreign key (store_id, source) references _cursors on delete cascade
);
create unique index _lanes_one_writer on _lanes (store_id, source) where trail_block is null;
insert into _lanes (version_id, source, store_id) select version_id, source, version_id from _cursors;

-- A store's writer tells each trailing lane here that the events from a block on have changed.
create table _lane_rewrites (
  id bigint generated always as identity primary key,
  version_id integer not null,
  source text not null,
  from_block bigint not null,
  foreign key (version_id, source) references _lanes on delete cascade
);

alter table _event_shapes
  drop constraint _event_shapes_version_id_source_fkey,
  add foreign key (version_id, source) references _lanes on delete cascade;

-- How far each lane has come. For one that trails, that is short of its store.
create view _lane_cursors as
select l.version_id, l.source, l.store_id, l.trail_block is not null as trails, c.first_block,
  case when l.trail_block < c.block_num then greatest(l.trail_block, c.first_block - 1) else c.block_num end as block_num,
  case when l.trail_block < c.block_num then null else c.block_id end as block_id,
  case when l.trail_final < c.final_block then l.trail_final else c.final_block end as final_block,
  c.events, c.patch_from, c.patch_to
from _lanes l join _cursors c on c.version_id = l.store_id and c.source = l.source;

create or replace view versions as
select app_version, status, created_at, activated_at, retired_at from _versions where status <> 'dropped';

create or replace view cursors as
select c.source, v.app_version, c.block_num, c.block_id, c.final_block
from _lane_cursors c join _versions v on v.id = c.version_id
where c.block_num >= c.first_block;
