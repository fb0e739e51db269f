-- The new column comes last, so that views which read this one stay as they are.
create or replace view cursors as
select c.source, v.app_version, c.block_num, c.block_id, c.final_block, v.app_version as id
from _lane_cursors c join _versions v on v.id = c.version_id
where c.block_num >= c.first_block;
comment on column cursors.id is 'The same as app_version. With several sources it is not unique.';
