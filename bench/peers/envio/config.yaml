name: bench
address_format: lowercase
field_selection:
  transaction_fields: [hash]
chains:
  - id: 31337
    start_block: 1
    rpc:
      url: ${BENCH_RPC_URL}
      for: sync
      # The node returns at most 10,000 logs a call.
      initial_block_interval: 1000
      interval_ceiling: 1000
    contracts:
      - name: Token
        address: "${BENCH_TOKEN}"
        events:
          - event: Transfer(address indexed from, address indexed to, uint256 value)
