-- Items created, with their first status and the location of their metadata.
SELECT
  source,
  contract,
  block_number,
  event_index,
  block_time,
  tx_hash,
  item_id,
  item_key,
  status AS initial_status,
  args #>> '{metadata_url,url}' AS metadata_url,
  args #>> '{metadata_url,hash}' AS metadata_hash
FROM item_events
WHERE name = 'ItemCreated'
