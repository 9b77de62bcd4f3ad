# A supplier and a client, each with its own Postgres, and simulated traffic between them:
#   docker compose up
#   docker compose exec supplier cat /run/datex/admin-token
# To deploy one role for real, see docs/deployment.md.

x-node: &node
  build: .
  pull_policy: build  # never an image left from another version of this file
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-after-secrets: &after-secrets
  secrets: {condition: service_completed_successfully}

x-postgres: &postgres
  image: postgres:16
  restart: unless-stopped
  environment:
    POSTGRES_USER: datex
    POSTGRES_PASSWORD_FILE: /run/datex/database-password
  depends_on: *after-secrets

services:
  # Runs first, and ends. A value in .env wins; the others are random, and made only once.
  secrets:
    <<: *node
    restart: "no"
    entrypoint: ["python", "-m", "datex_cli.compose_secrets"]
    command: ["/volumes"]
    environment:
      DATEX_ADMIN_TOKEN: ${DATEX_ADMIN_TOKEN:-}
      PEER_PASSWORD: ${PEER_PASSWORD:-}
      SUPPLIER_DATABASE_PASSWORD: ${SUPPLIER_DATABASE_PASSWORD:-}
      CLIENT_DATABASE_PASSWORD: ${CLIENT_DATABASE_PASSWORD:-}
    volumes: ["supplier-secrets:/volumes/supplier", "client-secrets:/volumes/client"]
    network_mode: none
    healthcheck: {disable: true}

  supplier:
    <<: *node
    command: ["supplier", "--config", "/etc/datex/supplier.toml"]
    volumes: &supplier-files
      - ./compose/supplier.toml:/etc/datex/supplier.toml:ro
      - supplier-secrets:/run/datex:ro
    ports: ["127.0.0.1:8080:8080", "127.0.0.1:8081:8081"]
    depends_on:
      <<: *after-secrets
      supplier-db: {condition: service_started}

  supplier-db:
    <<: *postgres
    volumes: ["supplier-data:/var/lib/postgresql/data", "supplier-secrets:/run/datex:ro"]

  client:
    <<: *node
    command: ["client", "--config", "/etc/datex/client.toml"]
    volumes:
      - ./compose/client.toml:/etc/datex/client.toml:ro
      - client-secrets:/run/datex:ro
    ports: ["127.0.0.1:8090:8090", "127.0.0.1:8091:8091"]
    depends_on:
      <<: *after-secrets
      client-db: {condition: service_started}

  client-db:
    <<: *postgres
    volumes: ["client-data:/var/lib/postgresql/data", "client-secrets:/run/datex:ro"]

  traffic:
    <<: *node
    command: ["simulate", "--url", "http://supplier:8081", "--config", "/etc/datex/supplier.toml"]
    volumes: *supplier-files
    healthcheck: {disable: true}
    depends_on:
      supplier: {condition: service_healthy}

volumes:
  supplier-data:
  supplier-secrets:
  client-data:
  client-secrets:
