-- Every creation and status change of an item, one row each. The pack's other views build on it.
SELECT
  source,
  contract,
  block_number,
  event_index,
  block_time,
  tx_hash,
  name,
  key.item_key,
  -- The contract writes an id as 8 bytes, least significant first. Builds from early 2024 wrote a plain number.
  CASE
    WHEN key.item_key ~ '^[0-9a-f]{16}$' THEN (
      SELECT sum(get_byte(decode(key.item_key, 'hex'), place) * 256::numeric ^ place)::numeric(20, 0)
      FROM generate_series(0, 7) AS place
    )
    WHEN key.item_key ~ '^(0|[1-9][0-9]{0,19})$' THEN key.item_key::numeric(20, 0)
  END AS item_id,
  args ->> CASE name WHEN 'ItemCreated' THEN 'initial_status' ELSE 'new_status' END AS status,
  args
FROM events
CROSS JOIN LATERAL (SELECT args ->> 'item_id' AS item_key) AS key
WHERE source = :'source'
  AND contract IN (:'contract', '<' || :'contract' || '>', '<' || :'contract' || ',0>')
  AND kind = 'event'
  AND name IN ('ItemCreated', 'ItemStatusChanged')
  AND key.item_key IS NOT NULL;

COMMENT ON COLUMN item_events.source IS 'The name of the source in the config.';
COMMENT ON COLUMN item_events.contract IS 'The track-and-trace contract.';
COMMENT ON COLUMN item_events.block_number IS 'The block of the event.';
COMMENT ON COLUMN item_events.event_index IS 'The position in its block, as in events.';
COMMENT ON COLUMN item_events.block_time IS 'When the block was made.';
COMMENT ON COLUMN item_events.tx_hash IS 'The transaction.';
COMMENT ON COLUMN item_events.name IS 'ItemCreated or ItemStatusChanged.';
COMMENT ON COLUMN item_events.item_key IS 'The id as the event has it: 8 bytes of hex, the least significant first.';
COMMENT ON COLUMN item_events.item_id IS 'The item''s number; null if item_key is of another form.';
COMMENT ON COLUMN item_events.status IS 'The status that the event gave the item.';
COMMENT ON COLUMN item_events.args IS 'The event''s decoded arguments.';
