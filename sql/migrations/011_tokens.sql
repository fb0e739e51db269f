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

-- Each token id of a contract is a currency of its own, with its own symbol and decimals.
alter table _sources add separate_token_ids boolean not null default false;

-- The block at which indexing went on after the newest gap that an operator asked for.
alter table _cursors add skipped_to bigint;
