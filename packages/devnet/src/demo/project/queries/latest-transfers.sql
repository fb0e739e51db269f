-- title: Latest transfers
-- chart: table

select block_time, source, from_address, to_address, whole_amount, symbol, tx_hash
from token_transfers
where symbol = 'HUSD'
order by block_time desc, event_index desc
limit 10
