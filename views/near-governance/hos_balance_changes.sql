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
  and name in ('ft_mint', 'ft_burn')
