-- By how much of itself a principal grows each second. There is no row unless the contract's creation is indexed.
select
  substring(rate ->> 'numerator' from '^[0-9]{1,39}$')::numeric * 1000000000 as numerator,
  nullif(substring(rate ->> 'denominator' from '^[0-9]{1,39}$')::numeric, 0) as denominator
from hos_calls
cross join lateral (select coalesce(args -> 'venear_growth_config', args -> 1) -> 'annual_growth_rate_ns' as rate) given
where contract = :'venear' and method = 'new' and success
order by block_height desc, event_index desc
limit 1;

comment on column hos_growth_rate.numerator is 'Of the growth in a second.';
comment on column hos_growth_rate.denominator is 'Of the growth in a second.';
