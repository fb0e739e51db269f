-- Messages that are on no chain. They take their turn in the feed, and readers that do not know them pass them over.

-- offchain: a message has come in. It has no source and no blocks.
alter table _feed drop constraint _feed_type_check,
  add constraint _feed_type_check check (type in ('added', 'retracted', 'finalized', 'version', 'offchain')) not valid;

create table _feed_messages (
  position bigint primary key references _feed on delete cascade,
  -- The name of the inbox, or null for the admin route.
  inbox text,
  -- A digest of the body and of the id that its sender gave it, if any.
  digest text not null,
  -- A JSON object on one line, otherwise as it came: jsonb would reorder it, and refuse some text.
  body text not null
);
create index on _feed_messages (digest);
create index on _feed_messages (inbox, position);

-- What an inbox took from its queue and could not read.
create table _inbox_letters (
  id bigint generated always as identity primary key,
  inbox text not null,
  body bytea not null,
  error text not null,
  created_at timestamptz not null default now(),
  resolved_at timestamptz
);

alter table _subscription_messages alter source drop not null, alter block_number drop not null;
