-- Subscriptions, and what each has told its target or has yet to.

create table _subscriptions (
  id integer generated always as identity primary key,
  name text not null unique,
  -- type, filter, when and from_block.
  definition json not null,
  target text not null,
  -- The target's hosts alone, for display.
  destination text not null,
  -- The target's settings, encrypted. Null for a subscription of the config, where they stay.
  sealed text,
  paused boolean not null default false,
  -- Rises with every change to definition, progress or replay, which fences off a step that read the old ones.
  revision bigint not null default 1,
  -- How far the feed has been turned into messages: see Progress in the sink.
  progress json not null,
  replay json,
  -- Failed attempts at the first waiting message.
  attempts integer not null default 0,
  error text,
  error_at timestamptz,
  delivered bigint not null default 0,
  delivered_at timestamptz,
  created_at timestamptz not null default now(),
  ended_at timestamptz
);

-- Rows that a subscription has read and that are not final yet.
create table _subscription_held (
  subscription_id integer not null references _subscriptions on delete cascade,
  source text not null,
  block_number bigint not null,
  row_id text not null,
  -- Whether a message has announced it.
  told boolean not null,
  columns json not null,
  primary key (subscription_id, row_id)
);
create index on _subscription_held (subscription_id, source, block_number);

-- How often a row has been invalidated. It is part of message ids, so a row that comes back is no repeat.
create table _subscription_voids (
  subscription_id integer not null references _subscriptions on delete cascade,
  row_id text not null,
  times integer not null,
  primary key (subscription_id, row_id)
);

-- A message is stored before it is sent, so that whatever a target may have seen is on record, and is
-- deleted once the target has taken it. With failed_at it is a dead letter.
create table _subscription_messages (
  subscription_id integer not null references _subscriptions on delete cascade,
  sequence bigint generated always as identity,
  id text not null,
  row_id text not null,
  source text not null,
  block_number bigint not null,
  event_index bigint,
  body text not null,
  error text,
  failed_at timestamptz,
  resolved_at timestamptz,
  primary key (subscription_id, sequence)
);
create index on _subscription_messages (subscription_id, sequence) where failed_at is null;
create index on _subscription_messages (subscription_id, row_id) where failed_at is not null;
