-- Signing in with a wallet.

-- A wallet's account is a key that nobody is shown. Its tokens are the wallet's sessions, and it holds the quota.
alter table _api_keys
  -- In lower case, on the account and on each of its keys.
  add column wallet text,
  -- Set on the keys that a wallet made.
  add column account_id integer references _api_keys on delete cascade;
create unique index on _api_keys (wallet) where account_id is null;
create index on _api_keys (account_id);

-- Nonces that were given out and not yet signed in with.
create table _api_nonces (
  nonce text primary key,
  expires_at timestamptz not null
);
create index on _api_nonces (expires_at);

insert into _snapshot_exclusions (table_name) values ('_api_nonces');
