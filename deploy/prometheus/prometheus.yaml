global:
  scrape_interval: 30s
  evaluation_interval: 30s

rule_files: [alerts.yaml]

scrape_configs:
  - job_name: billingd
    static_configs:
      - targets: ["billingd:9464"]    # as in the compose file; under systemd, 127.0.0.1:9464
