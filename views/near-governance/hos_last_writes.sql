-- Each account's exact voting power when the contract last wrote it: every write mints or burns the difference.
select
  args -> 0 ->> 'owner_id' as account_id,
  sum(
    substring(args -> 0 ->> 'amount' from '^[0-9]{1,39}$')::numeric * case name when 'ft_mint' then 1 else -1 end
  ) as voting_power,
  max(block_number) as block_height,
  max(block_time) as block_time
from events
where source = :'source' and contract = :'venear' and kind = 'event' and name in ('ft_mint', 'ft_burn')
group by 1;

comment on column hos_last_writes.account_id is 'The account.';
comment on column hos_last_writes.voting_power is 'Its mints less its burns, in yoctoNEAR.';
comment on column hos_last_writes.block_height is 'The block of the last of them.';
comment on column hos_last_writes.block_time is 'When that block was made.';
