# Example Prometheus rules. Scrape /metrics on every replica's admin port, with the admin token.
groups:
  - name: datex
    rules:
      - alert: DatexNodeGone
        expr: absent(datex_info) or (datex_info offset 5m unless datex_info)
        for: 1m
        labels: {severity: page}
        annotations: {summary: "A node no longer answers"}
      - alert: DatexDatabaseAway
        expr: datex_database_up == 0
        for: 1m
        labels: {severity: page}
        annotations: {summary: "{{ $labels.instance }} has no database, and acknowledges nothing"}
      - alert: DatexPeerOffline
        expr: datex_peer_online == 0
        for: 3m
        labels: {severity: page}
        annotations: {summary: "{{ $labels.peer }} is OFF; the console has the cause"}
      - alert: DatexItemsParked
        expr: datex_parked_items > 0
        labels: {severity: page}
        annotations: {summary: "{{ $labels.peer }} keeps denying {{ $value }} items, and lacks them"}
      - alert: DatexBacklogOld
        expr: datex_backlog_age_seconds > 120
        for: 2m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.peer }} is {{ $value | humanizeDuration }} behind"}
      - alert: DatexDeliverySlow
        expr: histogram_quantile(0.95, sum by (peer, le) (rate(datex_delivery_delay_seconds_bucket[10m]))) > 30
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "Pushes to {{ $labels.peer }} are late"}
      - alert: DatexBehindRetention
        expr: increase(datex_behind_retention_total[1h]) > 0
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.peer }} was away beyond retention, and has missed versions"}
      - alert: DatexDrift
        expr: increase(datex_drifts_total[1h]) > 2
        labels: {severity: warning}
        annotations: {summary: "The mirror of {{ $labels.peer }} keeps differing from it"}
      - alert: DatexRealigningOften
        expr: sum by (peer) (increase(datex_realignments_total[15m])) > 20
        labels: {severity: warning}
        annotations: {summary: "Sessions with {{ $labels.peer }} keep breaking"}
      - alert: DatexRefusals
        expr: increase(datex_refusals_total[15m]) > 10 or increase(datex_publications_total{outcome="refused"}[15m]) > 0
        labels: {severity: warning}
        annotations: {summary: "Messages are being refused; see the console's exchanges, or the log"}
