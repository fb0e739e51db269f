-- The one value of a network's identity by which users tell it. Rows do not store it.
alter table _sources add column chain_id text
  generated always as (coalesce(network ->> 'chain_id', network ->> 'passphrase', network ->> 'genesis')) stored;
