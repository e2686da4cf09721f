# Alerts for Ghostloom nodes that Prometheus scrapes as the job `ghostloom`. See docs/monitoring.md.
groups:
  - name: ghostloom
    rules:
      - alert: GhostloomDown
        expr: up{job="ghostloom"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer."
          description: Check that the node runs, and that Prometheus has its token and certificate.

      - alert: GhostloomRestarting
        expr: changes(ghostloom_start_time_seconds[30m]) > 2
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has restarted {{ $value }} times in half an hour."
          description: The last line of its log before each start has the cause.

      # A first sync takes long and is no fault, so only a node that gets nowhere counts.
      - alert: GhostloomNotFollowing
        expr: |
          ghostloom_synced == 0
            and changes(ghostloom_dag_blocks_total[10m]) == 0
            and changes(ghostloom_sync_items_done[10m]) == 0
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is not synced and makes no progress."
          description: /health/ready has the cause. Check its peers and its clock.

      - alert: GhostloomNotReady
        expr: ghostloom_ready == 0 and max_over_time(ghostloom_ready[1d]) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} was ready for clients and is no longer."
          description: /health/ready has the cause.

      - alert: GhostloomWriterStuck
        expr: ghostloom_dag_job_age_seconds > 300
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has been at one job on its DAG for {{ $value | humanizeDuration }}."
          description: It takes no blocks meanwhile. Check its disk.

      - alert: GhostloomFewPeers
        expr: |
          sum without (link, direction) (ghostloom_link_peers) < 3
            and ignoring (network, version) ghostloom_build_info{network=~"mainnet|testnet.*"}
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has {{ $value }} peers."
          description: So few can hide the best chain from it. Check its network, or name peers with --addpeer.

      - alert: GhostloomIndexFailed
        expr: ghostloom_index_state{state="failed"} == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.index }} has failed on {{ $labels.instance }}."
          description: /v1/status has the cause. The index starts again with the node.

      - alert: GhostloomIndexFallingBehind
        expr: |
          ghostloom_index_lag_blocks > 6000
            and deriv(ghostloom_index_lag_blocks[15m]) > 0
            and ignoring (index) ghostloom_synced == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.index }} is {{ $value }} blocks behind on {{ $labels.instance }}, and losing ground."
          description: The node needs more cores or a faster disk, or fewer indexes.

      # A sync fills the queues by design.
      - alert: GhostloomQueueFull
        expr: ghostloom_queue_length / ghostloom_queue_capacity > 0.9 and ignoring (queue) ghostloom_synced == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The queue {{ $labels.queue }} stays full on {{ $labels.instance }}."
          description: Whoever feeds it is being slowed down or turned away.

      - alert: GhostloomMempoolFull
        expr: |
          ghostloom_mempool_bytes / ghostloom_mempool_capacity_bytes > 0.95
            or ghostloom_mempool_transactions / ghostloom_mempool_capacity_transactions > 0.95
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The mempool of {{ $labels.instance }} is full."
          description: The cheapest transactions are being evicted, so pay by the fee estimate.

      - alert: GhostloomMinersWithoutWork
        expr: ghostloom_stratum_ready == 0 and ghostloom_stratum_workers > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The miners of {{ $labels.instance }} get no work."
          description: The dashboard has the cause.

      - alert: GhostloomSharesRefused
        expr: |
          sum without (result) (rate(ghostloom_stratum_shares_total{result!="valid"}[15m]))
            / sum without (result) (rate(ghostloom_stratum_shares_total[15m])) > 0.1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} refuses {{ $value | humanizePercentage }} of its shares."
          description: The dashboard shows whose they are.

      - alert: GhostloomOutOfFiles
        expr: process_open_fds{job="ghostloom"} / process_max_fds > 0.9
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is near its limit of open files."
          description: Raise the limit, or lower --maxinpeers and --rpcmaxclients.
