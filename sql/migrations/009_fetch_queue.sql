-- A range that workers are to fetch is now a job in graphile-worker's queue, and its progress is read from the archive.

-- Commits queue behind these locks. A migration that gives up on one is tried again.
set local lock_timeout = '2s';

drop table _fetch_ranges;
delete from _snapshot_exclusions where table_name = '_fetch_ranges';

-- The name under which a worker locks jobs in that queue.
alter table _processes add column queue_worker_id text;
