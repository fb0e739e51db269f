-- A failover or a restore can lose the end of the feed, whose positions are then used again for other entries.

-- stamp:  random, so that a reader can tell the entry that it read from a later one in its place.
--         Null in entries from before this migration.
-- cut_by: the retraction that last lowered to_block. It now lowers that of finalized entries too.
alter table _feed add stamp text, add cut_by bigint;
alter table _feed alter stamp set default right(gen_random_uuid()::text, 12);

drop index _feed_added;
create index _feed_cuttable on _feed (source, to_block) where type in ('added', 'finalized');

alter table _feed_head
  -- The stamp of entry pruned_through, from which a reader can still resume.
  add pruned_stamp text,
  -- Whether a position without a stamp is refused where its entry has one.
  add requires_stamps boolean not null default false;

-- Earlier releases give out positions without a stamp. Unless one still runs, none can rightly lie beyond this point.
update _feed_head set requires_stamps = position > 0 and not exists (
  select from pg_stat_activity
  where datname = current_database() and application_name like 'chainsink %'
    and application_name <> current_setting('application_name'));

-- Random, and part of message ids in place of times: a count that the database lost would be reached again.
alter table _subscription_voids add stamp text;

-- The subscription's revision when a process last stored messages that it might have to take back.
-- A process that finds less here than it remembers knows that the database has lost them.
create table _subscription_saves (
  subscription_id integer not null references _subscriptions on delete cascade,
  journal uuid not null,
  revision bigint not null,
  saved_at timestamptz not null default now(),
  primary key (subscription_id, journal)
);
