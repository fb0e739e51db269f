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
ORDER BY item_id, item_key, block_number DESC, event_index DESC;

COMMENT ON COLUMN item_current_status.source IS 'The name of the source in the config.';
COMMENT ON COLUMN item_current_status.contract IS 'The track-and-trace contract.';
COMMENT ON COLUMN item_current_status.item_id IS 'The item''s number; null if item_key is of another form.';
COMMENT ON COLUMN item_current_status.item_key IS 'The id as the event has it: 8 bytes of hex, the least significant first.';
COMMENT ON COLUMN item_current_status.status IS 'Produced, InTransit, InStore or Sold.';
COMMENT ON COLUMN item_current_status.status_since IS 'When its latest event took place.';
COMMENT ON COLUMN item_current_status.block_number IS 'The block of that event.';
COMMENT ON COLUMN item_current_status.tx_hash IS 'The transaction of that event.';
COMMENT ON COLUMN item_current_status.status_changes IS 'How many status changes are indexed.';
COMMENT ON COLUMN item_current_status.created_at IS 'When it was created; null if that is before the first indexed block.';
COMMENT ON COLUMN item_current_status.metadata_url IS 'Where the item''s metadata is; null if none was given.';
