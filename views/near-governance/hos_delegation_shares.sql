-- Each share that a successful delegation call gave away. A call that leaves none has one row without a delegatee.
with calls as (
  select
    block_height, block_hash, block_time, event_index, receipt_id, method,
    predecessor_id as delegator_id,
    case method
      when 'set_delegations' then coalesce(args -> 'entries', args -> 0)
      when 'delegate_all' then jsonb_build_array(jsonb_build_array(coalesce(args -> 'receiver_id', args -> 0), 10000))
    end as entries,
    -- Each call replaces all that the account delegated before.
    lead(method) over (partition by predecessor_id order by block_height, event_index) is null as is_latest
  from hos_calls
  where contract = :'venear' and method in ('delegate_all', 'undelegate', 'set_delegations') and success
)
select
  block_height,
  block_hash,
  block_time,
  event_index,
  receipt_id,
  method,
  delegator_id,
  coalesce(entry ->> 'account_id', entry ->> 0) as delegatee_id,
  substring(coalesce(entry ->> 'bps', entry ->> 1) from '^[0-9]{1,5}$')::integer as bps,
  is_latest
from calls
left join jsonb_array_elements(case when jsonb_typeof(entries) = 'array' then entries end) entry on true;

comment on column hos_delegation_shares.block_height is 'The block of the receipt.';
comment on column hos_delegation_shares.block_hash is 'The hash of that block.';
comment on column hos_delegation_shares.block_time is 'When that block was made.';
comment on column hos_delegation_shares.event_index is 'The position in its block, as in events.';
comment on column hos_delegation_shares.receipt_id is 'The receipt that made the call.';
comment on column hos_delegation_shares.method is 'delegate_all, undelegate or set_delegations.';
comment on column hos_delegation_shares.delegator_id is 'The account that made the call.';
comment on column hos_delegation_shares.delegatee_id is 'An account that it delegates to; null for none.';
comment on column hos_delegation_shares.bps is 'That account''s share, in ten-thousandths.';
comment on column hos_delegation_shares.is_latest is 'Whether this is part of the delegator''s present state.';
