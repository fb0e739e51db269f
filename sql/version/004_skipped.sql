-- What an adapter passed over is a dead letter too. Such a letter may have no row in events.
alter table {v}_dead_letter_rows
  drop constraint {v}_dead_letter_rows_stage_check,
  add check (stage in ('decoder', 'handler', 'skipped'));

comment on view {v}_dead_letters is 'Events that a decoder or a handler failed on, and what an adapter had to pass over.';
comment on column {v}_dead_letters.stage is 'decoder or handler, where the event keeps its row in events; skipped, where the block may lack rows.';
