-- Every call to the voting contract, the veNEAR contract or a lockup, failed ones too, with the event it logged.
with calls as (
  select
    e.*,
    e.meta ->> 'receipt_id' as receipt_id,
    -- A receipt can batch calls and has one list of logs: the nth call of a method logged the nth such event.
    row_number() over (
      partition by e.contract, e.name, e.success, e.meta ->> 'receipt_id' order by e.event_index
    ) as nth
  from (
    select block_number, block_hash, block_time, event_index, contract, name, args, success, meta
    from events
    where source = :'source'
      and kind = 'call'
      and (contract in (:'voting', :'venear') or right(contract, length(:'venear') + 1) = '.' || :'venear')
  ) e
)
select
  c.block_number as block_height,
  c.block_hash,
  c.block_time,
  c.event_index,
  c.receipt_id,
  c.contract,
  case when c.contract = :'voting' then c.contract else :'venear' end as hos_contract_address,
  c.name as method,
  c.args,
  c.success,
  -- The caller. The signer may be a relayer, or a member of a DAO.
  c.meta ->> 'predecessor_id' as predecessor_id,
  c.meta,
  logged.data as event,
  -- Anyone can send any arguments. Throughout the pack, only text that matched a pattern is cast.
  substring(coalesce(
    coalesce(logged.data, c.args) ->> 'proposal_id',
    -- Contracts accept arguments by name or by position.
    case when c.name in ('veto_proposal', 'noveto_proposal', 'slash_proposal', 'execute_proposal') then c.args ->> 0 end
  ) from '^[0-9]{1,10}$')::bigint as proposal_id
from calls c
left join lateral (
  select e.args -> 0 as data
  from events e
  where e.source = :'source'
    and e.block_number = c.block_number
    and e.event_index > c.event_index
    and e.kind = 'event'
    and e.meta ->> 'receipt_id' = c.receipt_id
    and c.name = case e.name
      when 'create_proposal' then 'create_proposal'
      when 'proposal_approve' then 'approve_proposal'
      when 'proposal_reject' then 'reject_proposal'
      when 'add_vote' then 'vote'
      when 'lockup_deployed' then 'on_lockup_deployed'
      when 'lockup_update' then 'on_lockup_update'
      when 'lockup_lock_near' then 'lock_near'
      -- That callback runs alone and logs one event, its result.
      else 'on_execute_proposal'
    end
  order by e.event_index
  offset c.nth - 1
  limit 1
) logged on true;

comment on column hos_calls.block_height is 'The block of the receipt.';
comment on column hos_calls.block_hash is 'The hash of that block.';
comment on column hos_calls.block_time is 'When that block was made.';
comment on column hos_calls.event_index is 'The position in its block, as in events.';
comment on column hos_calls.receipt_id is 'The receipt that made the call.';
comment on column hos_calls.contract is 'The account that was called.';
comment on column hos_calls.hos_contract_address is 'The voting contract, or else the veNEAR contract, also for a lockup.';
comment on column hos_calls.method is 'The method that was called.';
comment on column hos_calls.args is 'Its arguments; null unless they are JSON.';
comment on column hos_calls.success is 'False if the receipt failed.';
comment on column hos_calls.predecessor_id is 'The caller, which need not be the signer.';
comment on column hos_calls.meta is 'As in events.';
comment on column hos_calls.event is 'The data of the event that the call logged; null for none.';
comment on column hos_calls.proposal_id is 'From that event, else from the arguments; null where there is none.';
