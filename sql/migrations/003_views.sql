-- Stable names, view files and read-only roles.

-- The stable names as they stand, and the version's view behind each.
create table _published_views (
  name text primary key,
  relation text not null
);

-- The views of packs and of users' files. What is wanted is kept apart from what serves.
create table _views (
  name text primary key,
  origin text not null,
  -- Null once its file is gone.
  definition json,
  digest text,
  -- Its place in dependency order.
  position integer not null,
  -- The digest of the view that serves; null while there is none.
  applied text,
  -- Why the definition does not serve.
  error text,
  refresh_seconds integer,
  refreshed_at timestamptz,
  refreshed_version integer,
  -- Whether that version's backfill was over by then.
  refreshed_caught_up boolean
);

create table _analyst_roles (name text primary key);

-- What analysts and the API may read. Schema public is shared with other programs, so there only our own names count.
create view _public_relations as
select c.oid, c.relname::text as name, c.relkind
from pg_class c join pg_namespace n on n.oid = c.relnamespace
where n.nspname = current_schema() and c.relkind in ('r', 'p', 'v', 'm') and not c.relispartition
  and not starts_with(c.relname, '_')
  and not exists (select from pg_depend where classid = 'pg_class'::regclass and objid = c.oid and deptype = 'e')
  and (n.nspname <> 'public' or c.relname in ('versions', 'cursors')
    or c.relname in (select name from _published_views union all select name from _views where applied is not null));

-- The layouts from which a source's typed views are made.
create table _event_shapes (
  version_id integer not null,
  source text not null,
  revision integer not null,
  -- False until the node has been asked, where the config alone does not tell them.
  complete boolean not null,
  shapes json not null,
  primary key (version_id, source),
  foreign key (version_id, source) references _cursors on delete cascade
);

-- The name given to each typed view, so that it keeps it when others are added.
create table _typed_views (
  version_id integer not null references _versions on delete cascade,
  key text not null,
  name text not null,
  relation text not null,
  primary key (version_id, key)
);

create function _to_time(input text) returns timestamptz
language plpgsql immutable strict set timezone = 'UTC' as $$
begin
  -- The pattern keeps out words such as "now".
  return case when input ~ '^[0-9]{4,6}-[0-9]{2}-[0-9]{2}([T ][0-9:.Z+-]+)?$' then input::timestamptz end;
exception when data_exception then
  return null;
end
$$;
