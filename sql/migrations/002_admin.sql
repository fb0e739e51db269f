-- Keys, and the record of what operators did.

create table _api_keys (
  id integer generated always as identity primary key,
  name text,
  -- The first characters of the key, by which its holder can tell which one this is.
  prefix text not null,
  -- SHA-256. A key is 256 random bits, so a slow hash would add nothing.
  hash bytea not null unique,
  admin boolean not null,
  created_at timestamptz not null default now(),
  revoked_at timestamptz
);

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
values ('_processes'), ('_leases'), ('_progress');
