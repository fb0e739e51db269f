-- Activity of each contract on each day.
select source, contract, (bucket at time zone 'UTC')::date as day, events, transactions, failed_calls
from _daily_events;

comment on column daily_activity.source is 'The name of the source in the config.';
comment on column daily_activity.contract is 'The contract or account.';
comment on column daily_activity.day is 'The day, in UTC.';
comment on column daily_activity.events is 'Its rows in events: logs, calls and state changes.';
comment on column daily_activity.transactions is 'How many transactions they belong to.';
comment on column daily_activity.failed_calls is 'How many of them are failed calls.';
