-- title: Largest holders
-- chart: ranking
-- x: holder
-- y: balance
-- series: source

select holder, source, whole_amount as balance
from token_balances
where symbol = 'HUSD'
order by balance desc
limit 8
