-- Each item's current status. The creation columns are null for an item created before the first indexed block.
SELECT DISTINCT ON (item_id, item_key)
  source,
  contract,
  item_id,
  item_key,
  status,
  block_time AS status_since,
  block_number,
  tx_hash,
  count(*) FILTER (WHERE name = 'ItemStatusChanged') OVER item AS status_changes,
  min(block_time) FILTER (WHERE name = 'ItemCreated') OVER item AS created_at,
  min(args #>> '{metadata_url,url}') FILTER (WHERE name = 'ItemCreated') OVER item AS metadata_url
FROM item_events
WINDOW item AS (PARTITION BY item_id, item_key)
ORDER BY item_id, item_key, block_number DESC, event_index DESC
