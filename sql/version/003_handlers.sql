-- What each row of a handler's keyed table was before a block that can still be replaced changed it.
create table {v}_handler_undo (
  block_number bigint not null,
  source text not null,
  table_name text not null,
  -- The text of the key's cells, and of the whole row's, as JSON lists. previous is null if there was no row.
  key text not null,
  previous text
);
create index on {v}_handler_undo (source, block_number);
