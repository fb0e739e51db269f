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
WHERE name = 'ItemStatusChanged'
