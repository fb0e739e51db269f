-- Commits queue behind this lock. A migration that gives up on it is tried again.
set local lock_timeout = '2s';

-- Changes whenever rows of final blocks do. It is random, since a count could repeat after a restore,
-- or in a database that has been made anew.
alter table _cursors add rewrite_stamp uuid not null default gen_random_uuid();
