# billingd in sandbox mode, with PostgreSQL, Prometheus and the gateway simulator.
# It takes POSTGRES_PASSWORD and API_KEY from a .env beside this file: see docs/deploying.md.
name: billingd

services:
  billingd:
    build: &build
      context: ../..
      dockerfile: deploy/docker/Dockerfile
    environment:
      BILLINGD_CONFIG: /etc/billingd/billingd.yaml
      BILLINGD_DATABASE_URL: postgres://billingd:${POSTGRES_PASSWORD:?}@postgres/billingd?sslmode=disable
      BILLINGD_HTTP_API_KEYS: ${API_KEY:?}
      BILLINGD_HTTP_PUBLIC_URL: http://127.0.0.1:8080
      BILLINGD_PAGOPAR_BASE_URL: http://simulator:8090
      BILLINGD_PAGOPAR_PUBLIC_KEY: pub-demo
      BILLINGD_PAGOPAR_PRIVATE_KEY: priv-demo
      BILLINGD_MERCADOPAGO_BASE_URL: http://simulator:8090
      BILLINGD_MERCADOPAGO_ACCESS_TOKEN: TEST-demo-access-token
    volumes: ["../../examples/billingd.yaml:/etc/billingd/billingd.yaml:ro"]
    ports: ["127.0.0.1:8080:8080"]
    read_only: true
    tmpfs: ["/tmp:mode=1777"]
    cap_drop: [ALL]
    # A gateway call may take 2 minutes, and recording its result 90 seconds more.
    stop_grace_period: 300s
    restart: unless-stopped
    depends_on:
      postgres: {condition: service_healthy}
      simulator: {condition: service_started}

  simulator:
    build: *build
    command: [simulate, --listen, ":8090"]
    restart: unless-stopped

  postgres:
    image: postgres:17
    environment:
      POSTGRES_USER: billingd
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?}
    volumes: ["books:/var/lib/postgresql/data"]
    healthcheck:
      # Over TCP, as the server that makes a new database listens only on its socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=billingd]
      interval: 2s
      retries: 30
    restart: unless-stopped

  prometheus:
    image: prom/prometheus:v2.53.0
    volumes:
      - ../prometheus/prometheus.yaml:/etc/prometheus/prometheus.yml:ro
      - ../prometheus/alerts.yaml:/etc/prometheus/alerts.yaml:ro
      - metrics:/prometheus
    ports: ["127.0.0.1:9090:9090"]
    restart: unless-stopped

volumes:
  books:
  metrics:
