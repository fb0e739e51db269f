-- title: Daily volume by chain
-- chart: bars
-- x: day
-- y: volume
-- series: source

select day, source, whole_tokens(volume - minted - burned, decimals) as volume
from daily_token_volume
where symbol = 'HUSD'
order by day
