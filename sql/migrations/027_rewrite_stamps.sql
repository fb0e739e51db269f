-- Commits queue behind this lock. A migration that gives up on it is tried again.
set local lock_timeout = '2s';

-- Changes whenever rows of final blocks do. It is random, since a count could repeat after a restore.
alter table _cursors add rewrite_stamp uuid;
