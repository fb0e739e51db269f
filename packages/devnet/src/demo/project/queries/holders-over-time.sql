-- title: Holders over time
-- chart: area
-- x: day
-- y: holders
-- series: source

select day, source, holders
from daily_token_supply
where symbol = 'HUSD'
order by day
