# Example Prometheus rules. Scrape /metrics on every replica's admin port, with the admin token.
groups:
  - name: datex
    rules:
      - alert: DatexNodeGone
        # A target is a node if it has lately given datex_info. The alert itself remembers that for
        # as long as the node stays down. The last line is for when no node is scraped at all.
        expr: >
          (up == 0 and on (job, instance) (last_over_time(datex_info[1d]) or ALERTS{alertname="DatexNodeGone"}))
          or on () absent(datex_info)
        for: 1m
        labels: {severity: page}
        annotations: {summary: '{{ with $labels.instance }}{{ . }} no longer answers{{ else }}No node answers{{ end }}'}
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
      - alert: DatexSourceSilent
        expr: datex_source_silent == 1
        labels: {severity: page}
        annotations: {summary: "The control centre of {{ $labels.instance }} has published nothing within source_timeout"}
      - alert: DatexMassEnding
        expr: increase(datex_notices_total{kind="mass_ending"}[15m]) > 0
        labels: {severity: page}
        annotations: {summary: 'A snapshot from {{ or $labels.peer "the control centre" }} ended most of a feed'}
      - alert: DatexWebhookFailing
        expr: datex_webhook_online == 0
        for: 3m
        labels: {severity: page}
        annotations: {summary: "The receiver of the webhook {{ $labels.webhook }} does not take its changes"}
      - alert: DatexCertificateExpiring
        expr: datex_certificate_expiry_timestamp_seconds - time() < 14 * 86400
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.subject }} in {{ $labels.setting }} expires within 14 days, or has expired"}
      - alert: DatexNotices
        # The second half is for a notice at start-up, which comes before the first scrape.
        expr: increase(datex_notices_total[15m]) > 0 or (datex_notices_total > 0 unless datex_notices_total offset 15m)
        labels: {severity: warning}
        annotations: {summary: 'Notices of kind {{ $labels.kind }} about {{ or $labels.peer $labels.instance }}; `datex status` has the details'}
