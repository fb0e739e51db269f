-- The code of the version's handlers, encrypted and authenticated: a copy for each key that a process has brought.
alter table _versions add column sealed_handlers text[] not null default '{}';
