-- Expiry, plans and short-lived tokens for keys.

alter table _api_keys
  add column expires_at timestamptz,
  -- The name of a plan in the config; null for no limits.
  add column plan text,
  -- Signs the key's short-lived tokens.
  add column token_secret uuid not null default gen_random_uuid();
insert into _snapshot_exclusions values ('_api_keys', 'token_secret');

-- How much of a daily quota the processes have taken. They take it ahead of use, and give back the rest.
create table _api_usage (
  key_id integer not null references _api_keys on delete cascade,
  day date not null,
  taken bigint not null,
  -- What the latest taker got, since RETURNING cannot show the row as it was.
  granted bigint not null,
  primary key (key_id, day)
);
