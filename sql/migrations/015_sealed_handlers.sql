-- The code of the version's handlers, encrypted and authenticated: a copy for each key that a process has brought.
alter table _versions add column sealed_handlers text[] not null default '{}';

-- Whether the path args.order_id of a table also finds orderId. Versions that exist keep their meaning.
alter table _versions add column loose_paths boolean not null default false;
alter table _versions alter loose_paths set default true;
