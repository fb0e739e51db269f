-- What handlers have asked of nodes and other services. All versions share it, so that none asks again.
create table _answers (
  block_number bigint not null,
  created_at timestamptz not null default now(),
  source text not null,
  -- Empty where the node gives none.
  block_hash text collate "C" not null,
  -- A digest of the call, since its arguments may be long or secret.
  question text collate "C" not null,
  -- JSON, as text because jsonb refuses NUL and reorders keys.
  answer text not null,
  primary key (source, block_number, block_hash, question)
);

-- The headers from which handlers' schedules follow: the blocks where a period begins, and those before them.
create table _block_times (
  block_number bigint not null,
  -- In milliseconds; null where the chain has no block at this height.
  block_time double precision,
  created_at timestamptz not null default now(),
  -- Until a block is known to be final, it counts only for a source that holds its hash in _recent_blocks.
  settled boolean not null,
  -- False for one that only tells how far a source had come, and goes once a later block is final.
  lasting boolean not null,
  source text not null,
  block_hash text collate "C" not null,
  primary key (source, block_number, block_hash)
);
create index on _block_times (source, block_number) where not (settled and lasting);
