-- Every mint and burn of veNEAR.
select
  block_number as block_height,
  event_index,
  meta ->> 'receipt_id' as receipt_id,
  name as event,
  args -> 0 ->> 'owner_id' as owner_id,
  substring(args -> 0 ->> 'amount' from '^[0-9]{1,39}$')::numeric as amount
from events
where source = :'source'
  and contract = :'venear'
  and kind = 'event'
  and name in ('ft_mint', 'ft_burn');

comment on column hos_balance_changes.block_height is 'The block of the receipt.';
comment on column hos_balance_changes.event_index is 'The position in its block, as in events.';
comment on column hos_balance_changes.receipt_id is 'The receipt that logged it.';
comment on column hos_balance_changes.event is 'ft_mint or ft_burn.';
comment on column hos_balance_changes.owner_id is 'Whose balance changed.';
comment on column hos_balance_changes.amount is 'By how much, in yoctoNEAR.';
