-- Each account's registration with veNEAR: the mint of its storage deposit.
select distinct on (mint.owner_id)
  mint.owner_id as account_id,
  mint.amount,
  c.block_time,
  mint.block_height,
  mint.event_index
from hos_calls c
cross join lateral (
  select *
  from hos_balance_changes b
  where b.block_height = c.block_height
    and b.receipt_id = c.receipt_id
    and b.event = 'ft_mint'
    -- Contracts accept arguments by name or by position.
    and b.owner_id = coalesce(c.args ->> 'account_id', c.args ->> 0, c.predecessor_id)
  order by b.event_index
  limit 1
) mint
where c.contract = :'venear' and c.method = 'storage_deposit' and c.success
order by mint.owner_id, mint.block_height, mint.event_index;

comment on column hos_deposits.account_id is 'The account that was registered.';
comment on column hos_deposits.amount is 'Its storage deposit, in yoctoNEAR.';
comment on column hos_deposits.block_time is 'When it was paid.';
comment on column hos_deposits.block_height is 'The block of the receipt.';
comment on column hos_deposits.event_index is 'The position of the mint in its block.';
