-- title: Holders
-- chart: number
-- y: holders, hold over 10K HUSD

select count(*) as holders, count(*) filter (where whole_amount > 10000) as "hold over 10K HUSD"
from token_balances
where symbol = 'HUSD' and amount > 0
