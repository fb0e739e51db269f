-- Changes of an item's status, with the status that it had before and the attached data in hex.
SELECT
  source,
  contract,
  block_number,
  event_index,
  block_time,
  tx_hash,
  item_id,
  item_key,
  previous_status,
  status AS new_status,
  -- The data is a list of numbers. Anything that is not a list of bytes gives null.
  CASE WHEN jsonb_typeof(data) = 'array' THEN (
    SELECT CASE WHEN count(*) = count(digits) THEN coalesce(string_agg(digits, '' ORDER BY place), '') END
    FROM jsonb_array_elements_text(data) WITH ORDINALITY AS element (byte, place)
    CROSS JOIN LATERAL (
      SELECT CASE WHEN byte ~ '^(1?[0-9]?[0-9]|2[0-4][0-9]|25[0-5])$' THEN lpad(to_hex(byte::integer), 2, '0') END
    ) AS hex (digits)
  ) END AS additional_data
FROM (
  SELECT
    *,
    args #> '{additional_data,bytes}' AS data,
    -- The id follows from the key. Naming both lets a filter on either apply before the window.
    lag(status) OVER (PARTITION BY item_id, item_key ORDER BY block_number, event_index) AS previous_status
  FROM item_events
) AS history
WHERE name = 'ItemStatusChanged';

COMMENT ON COLUMN item_status_changed_events.source IS 'The name of the source in the config.';
COMMENT ON COLUMN item_status_changed_events.contract IS 'The track-and-trace contract.';
COMMENT ON COLUMN item_status_changed_events.block_number IS 'The block of the event.';
COMMENT ON COLUMN item_status_changed_events.event_index IS 'The position in its block, as in events.';
COMMENT ON COLUMN item_status_changed_events.block_time IS 'When the block was made.';
COMMENT ON COLUMN item_status_changed_events.tx_hash IS 'The transaction.';
COMMENT ON COLUMN item_status_changed_events.item_id IS 'The item''s number; null if item_key is of another form.';
COMMENT ON COLUMN item_status_changed_events.item_key IS 'The id as the event has it: 8 bytes of hex, the least significant first.';
COMMENT ON COLUMN item_status_changed_events.previous_status IS 'The status before; null if no earlier event is indexed.';
COMMENT ON COLUMN item_status_changed_events.new_status IS 'Produced, InTransit, InStore or Sold.';
COMMENT ON COLUMN item_status_changed_events.additional_data IS 'The attached bytes, in hex.';
