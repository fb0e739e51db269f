-- How processes share work.

-- What a process is willing to do, as { name: rank }, and when it last said so.
alter table _processes add offers jsonb not null default '{}', add offered_at timestamptz;

-- Final blocks that a source's owner has asked workers to fetch into the archive. They go with its lease.
create table _fetch_ranges (
  id bigint generated always as identity primary key,
  lease text not null references _leases on delete cascade,
  version_id integer not null,
  source text not null,
  revision integer not null,
  from_block bigint not null,
  to_block bigint not null,
  -- The blocks below this one have been archived, in so many batches.
  next_block bigint not null,
  batches integer not null default 0,
  -- True while a job for it waits in the queue.
  queued boolean not null default false,
  -- The only worker that may write it.
  process_id integer references _processes on delete set null
);

insert into _snapshot_exclusions (table_name) values ('_fetch_ranges');
