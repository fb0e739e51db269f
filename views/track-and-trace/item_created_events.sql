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
WHERE name = 'ItemCreated';

COMMENT ON COLUMN item_created_events.source IS 'The name of the source in the config.';
COMMENT ON COLUMN item_created_events.contract IS 'The track-and-trace contract.';
COMMENT ON COLUMN item_created_events.block_number IS 'The block of the event.';
COMMENT ON COLUMN item_created_events.event_index IS 'The position in its block, as in events.';
COMMENT ON COLUMN item_created_events.block_time IS 'When the block was made.';
COMMENT ON COLUMN item_created_events.tx_hash IS 'The transaction.';
COMMENT ON COLUMN item_created_events.item_id IS 'The item''s number; null if item_key is of another form.';
COMMENT ON COLUMN item_created_events.item_key IS 'The id as the event has it: 8 bytes of hex, the least significant first.';
COMMENT ON COLUMN item_created_events.initial_status IS 'Produced, InTransit, InStore or Sold; null in builds from early 2024.';
COMMENT ON COLUMN item_created_events.metadata_url IS 'Where the item''s metadata is; null if none was given.';
COMMENT ON COLUMN item_created_events.metadata_hash IS 'The SHA-256 of that metadata in hex; null if none was given.';
