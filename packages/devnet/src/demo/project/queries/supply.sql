-- title: In circulation
-- chart: number
-- y: HUSD, chains

-- The chains give this token different decimals, so only whole amounts can be added up.
select sum(whole_amount) as "HUSD", count(distinct source) as chains
from token_balances
where symbol = 'HUSD'
