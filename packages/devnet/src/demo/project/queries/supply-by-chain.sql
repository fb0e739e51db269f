-- title: Supply by chain
-- chart: pie
-- x: source
-- y: supply

select source, sum(whole_amount) as supply
from token_balances
where symbol = 'HUSD'
group by source
order by source
