# Run by `promtool test rules`. In each case only the node `bad` may raise an alert.
rule_files: [alerts.yml]
tests:
  - name: a long sync is no fault, but standing still is
    interval: 1m
    input_series:
      - {series: 'ghostloom_synced{instance="good"}', values: 0x30}
      - {series: 'ghostloom_synced{instance="bad"}', values: 0x30}
      - {series: 'ghostloom_dag_blocks_total{instance="good"}', values: 7x30}
      - {series: 'ghostloom_dag_blocks_total{instance="bad"}', values: 7x30}
      - {series: 'ghostloom_sync_items_done{instance="good"}', values: 0+9x30}
      - {series: 'ghostloom_sync_items_done{instance="bad"}', values: 9x30}
      - {series: 'ghostloom_ready{instance="good"}', values: 0x30}
      - {series: 'ghostloom_ready{instance="bad"}', values: 1 0x29}
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples:
          - {labels: '{alertname="GhostloomNotFollowing", instance="bad"}', value: 1}
          - {labels: '{alertname="GhostloomNotReady", instance="bad"}', value: 1}

  - name: only a public network needs peers
    interval: 1m
    input_series:
      - {series: 'ghostloom_link_peers{instance="good", link="kaspad", direction="outbound"}', values: 2x30}
      - {series: 'ghostloom_link_peers{instance="bad", link="kaspad", direction="outbound"}', values: 2x30}
      - {series: 'ghostloom_build_info{instance="good", network="simnet", version="1"}', values: 1x30}
      - {series: 'ghostloom_build_info{instance="bad", network="mainnet", version="1"}', values: 1x30}
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples:
          - {labels: '{alertname="GhostloomFewPeers", instance="bad"}', value: 1}

  - name: full queues and a lagging index count only once the node is synced
    interval: 1m
    input_series:
      - {series: 'ghostloom_synced{instance="good"}', values: 0x30}
      - {series: 'ghostloom_synced{instance="bad"}', values: 1x30}
      - {series: 'ghostloom_queue_length{instance="good", queue="dag_writer"}', values: 64x30}
      - {series: 'ghostloom_queue_length{instance="bad", queue="dag_writer"}', values: 64x30}
      - {series: 'ghostloom_queue_capacity{instance="good", queue="dag_writer"}', values: 64x30}
      - {series: 'ghostloom_queue_capacity{instance="bad", queue="dag_writer"}', values: 64x30}
      - {series: 'ghostloom_index_lag_blocks{instance="good", index="txindex"}', values: 7000+60x30}
      - {series: 'ghostloom_index_lag_blocks{instance="bad", index="txindex"}', values: 7000+60x30}
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples:
          - {labels: '{alertname="GhostloomQueueFull", instance="bad"}', value: 1}
          - {labels: '{alertname="GhostloomIndexFallingBehind", instance="bad"}', value: 1}
