-- Sources added at run time. Each has a lane in every version, present and future.
create table _added_sources (
  name text primary key references _sources,
  -- What it indexes, as in _cursors.
  config json not null,
  -- How to reach its nodes, encrypted.
  sealed text not null,
  created_at timestamptz not null default now()
);

-- The highest revision of a removed source. One that takes its name begins above it, so no old writer passes for its own.
alter table _sources add column spent_revision integer not null default 0;
