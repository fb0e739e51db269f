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
