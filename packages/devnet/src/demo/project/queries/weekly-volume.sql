-- title: Volume, last 7 days
-- chart: number
-- y: HUSD, HUSD in the week before

select
  sum(whole_tokens(volume - minted - burned, decimals)) filter (where day >= current_date - 7) as "HUSD",
  sum(whole_tokens(volume - minted - burned, decimals)) filter (where day < current_date - 7) as "HUSD in the week before"
from daily_token_volume
where symbol = 'HUSD' and day between current_date - 14 and current_date - 1
