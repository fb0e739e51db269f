# Alert rules for chainsink. List this file under rule_files in prometheus.yml.
# Every process reports every source, so the rules take the maximum over a job's instances.
groups:
  - name: chainsink
    rules:
      - alert: ChainsinkSourceStalled
        expr: max by (job, source, app_version) (chainsink_source_state{state=~"stalled|retrying"}) == 1
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: Source {{ $labels.source }} makes no progress.
          description: Run "chainsink status" for the error. Check the node, or add another to urls.

      - alert: ChainsinkSourceFailed
        expr: max by (job, source, app_version) (chainsink_source_state{state="failed"}) == 1
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: Source {{ $labels.source }} has stopped and needs an operator.
          description: Run "chainsink status" for the cause and the remedy.

      - alert: ChainsinkSourceUnattended
        expr: max by (job, source, app_version) (chainsink_source_state{state=~"stopped|frozen"}) == 1
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: No process indexes source {{ $labels.source }} of version {{ $labels.app_version }}.
          description: Start an indexer whose config has this source.

      # A backfill that gains on the head is not late, and neither is a source that was told to rest.
      - alert: ChainsinkFallingBehind
        expr: |
          max by (job, source, app_version) (chainsink_lag_blocks) > 100
          and min by (job, source, app_version) (deriv(chainsink_lag_blocks[10m])) >= 0
          unless max by (job, source, app_version) (chainsink_source_state{state=~"paused|waiting"}) == 1
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: Source {{ $labels.source }} is {{ $value }} blocks behind and not catching up.
          description: Raise requests_per_second or concurrency, or add workers.

      - alert: ChainsinkDeadLetters
        expr: max by (job, source, app_version) (chainsink_dead_letters) > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Source {{ $labels.source }} has {{ $value }} open dead letters.
          description: See them with "chainsink dead-letters list".

      # The second half catches the first one, which is also the counter's first sample.
      - alert: ChainsinkDeadDeliveries
        expr: |
          increase(chainsink_deliveries_total{outcome="dead"}[1h]) > 0
          or (chainsink_deliveries_total{outcome="dead"} unless chainsink_deliveries_total{outcome="dead"} offset 1h)
        labels:
          severity: warning
        annotations:
          summary: Subscription {{ $labels.subscription }} has given up on messages.
          description: Check its target, then retry its dead letters.

      - alert: ChainsinkDatabaseDown
        expr: chainsink_database_up == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} cannot reach its database."
          description: Indexing goes on from the cursor once the database is back.
