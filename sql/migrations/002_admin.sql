-- Keys, operators' jobs, and the record of what operators did.

create table _api_keys (
  id integer generated always as identity primary key,
  name text,
  -- The first characters of the key, by which its holder can tell which one this is.
  prefix text not null,
  -- SHA-256. A key is 256 random bits, so a slow hash would add nothing.
  hash bytea not null unique,
  admin boolean not null,
  created_at timestamptz not null default now(),
  revoked_at timestamptz,
  expires_at timestamptz,
  -- The name of a plan in the config; null for no limits.
  plan text,
  -- Signs the key's short-lived tokens.
  token_secret uuid not null default gen_random_uuid()
);

-- How much of a daily quota the processes have taken. They take it ahead of use, and give back the rest.
create table _api_usage (
  key_id integer not null references _api_keys on delete cascade,
  day date not null,
  taken bigint not null,
  -- What the latest taker got, since RETURNING cannot show the row as it was.
  granted bigint not null,
  primary key (key_id, day)
);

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

-- A row is written before its action begins, so finished_at stays null if the process died.
create table _admin_log (
  id bigint generated always as identity primary key,
  action text not null,
  details json not null,
  via text not null check (via in ('cli', 'http')),
  -- The system user, or the key.
  actor text not null,
  started_at timestamptz not null default now(),
  finished_at timestamptz,
  error text
);

-- What a snapshot leaves out: a table's rows or, with column_name, one column, which is restored as its default.
create table _snapshot_exclusions (
  table_name text not null,
  column_name text,
  unique nulls not distinct (table_name, column_name)
);
insert into _snapshot_exclusions (table_name)
values ('_processes'), ('_leases'), ('_progress'), ('_admin_jobs'), ('_fetch_ranges');
insert into _snapshot_exclusions values ('_api_keys', 'token_secret');
