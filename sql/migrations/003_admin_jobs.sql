-- Long work that was asked for over HTTP. Any indexing process takes it.
create table _admin_jobs (
  id integer generated always as identity primary key,
  kind text not null,
  request json not null,
  -- Who runs it. When that process ends, the job is free for another.
  process_id integer references _processes on delete set null,
  attempts integer not null default 0,
  outcome text check (outcome in ('done', 'failed', 'cancelled')),
  result json,
  error text,
  created_at timestamptz not null default now(),
  finished_at timestamptz
);
create index on _admin_jobs (id) where outcome is null;

insert into _snapshot_exclusions (table_name) values ('_admin_jobs');
