# For `ghostloom --stratum-config` and `ghostloom bridge --config`. docs/mining.md lists every key.

# Only `ghostloom bridge` uses this.
kaspad_address: "127.0.0.1:16110"

# Keys of a port that stand here hold for all ports.
block_wait_time: 1s
shares_per_min: 30
pow2_clamp: true

web_dashboard_port: ":3030"
coinbase_tag_suffix: "my farm"

instances:
  - stratum_port: ":5555"
    min_share_diff: 2048
    prom_port: ":2114"

  # Antminers that all mine for one address.
  - stratum_port: ":5556"
    min_share_diff: 8192
    dialect: bitmain
    extranonce_size: 2

  # Processors.
  - stratum_port: "127.0.0.1:5559"
    min_share_diff: 0.001
    pow2_clamp: false
