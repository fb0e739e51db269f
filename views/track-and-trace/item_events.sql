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
  AND key.item_key IS NOT NULL
