-- How far each source has come, in the active version and in those that are backfilling.
select
  c.source,
  v.app_version,
  v.status,
  s.chain,
  case
    when s.paused then 'paused'
    when p.state in ('done', 'failed') or p.reported_at > now() - interval '15 seconds' then p.state
    else 'stopped'
  end as state,
  case when c.block_num >= c.first_block then c.block_num end as block,
  case when c.final_block >= c.first_block then c.final_block end as final_block,
  case when c.block_num >= c.first_block and c.block_num > p.head then c.block_num else p.head end as head,
  case when p.target <= c.block_num then 0 else p.target - c.block_num end as lag,
  c.events,
  p.reported_at
from _lane_cursors c
join _versions v on v.id = c.version_id
join _sources s on s.name = c.source
left join _progress p using (version_id, source)
where v.status <> 'retired';

comment on column sync_status.source is 'The name of the source in the config.';
comment on column sync_status.app_version is 'The version.';
comment on column sync_status.status is 'active (what the views show) or backfilling.';
comment on column sync_status.chain is 'The chain family.';
comment on column sync_status.state is 'As chainsink status gives it, such as backfilling, live or stopped.';
comment on column sync_status.block is 'The last block indexed.';
comment on column sync_status.final_block is 'The last indexed block that a reorg cannot replace.';
comment on column sync_status.head is 'The newest block of the chain, when last read.';
comment on column sync_status.lag is 'Blocks still to index.';
comment on column sync_status.events is 'Its rows in events.';
comment on column sync_status.reported_at is 'When a process last reported on it.';
