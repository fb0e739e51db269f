-- What belongs to a source, whichever versions index it.

-- Contracts added at run time. Each is merged into its source's config in every version, present and future.
create table _contracts (
  id integer generated always as identity primary key,
  source text not null references _sources,
  -- As the adapter parsed it: json, because jsonb would reorder an ABI's keys.
  definition json not null,
  start_block bigint not null,
  -- Set by removal: the last block that is indexed for it.
  end_block bigint,
  created_at timestamptz not null default now()
);

-- What nodes said about tokens. All versions share it, so a bump asks nothing again.
create table _token_info (
  source text not null,
  token text collate "C" not null,
  token_id text collate "C",
  name text,
  symbol text,
  decimals integer,
  -- The block last asked about; null until a node has answered.
  asked_block bigint,
  -- The token did not exist before the first of these blocks, and did before the second.
  absent_before bigint,
  present_before bigint,
  -- Tries that have failed since the last answer.
  failures integer not null default 0,
  asked_at timestamptz not null default now(),
  unique nulls not distinct (token, source, token_id)
);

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
