-- Under a publication, PostgreSQL refuses to update or delete from a table that has no replica identity.
-- These have no primary key: their unique keys allow nulls.
alter table {v}_balance_rows replica identity full;
alter table {v}_token_rows replica identity full;
alter table {v}_handler_undo replica identity full;
