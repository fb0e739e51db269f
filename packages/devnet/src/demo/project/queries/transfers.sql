-- title: Transfers
-- chart: number
-- y: transfers, of them today

select sum(transfers) as transfers, sum(transfers) filter (where day = current_date) as "of them today"
from daily_token_volume
where symbol = 'HUSD'
