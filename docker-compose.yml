# A supplier and a client, each with its own Postgres, and simulated traffic between them.
# `make .env` writes the secrets that this file needs; then: docker compose up --build

x-node: &node
  build: .
  restart: unless-stopped

x-postgres: &postgres
  image: postgres:16
  restart: unless-stopped

services:
  supplier:
    <<: *node
    command: ["supplier", "--config", "/etc/datex/supplier.toml"]
    environment:
      DATABASE_URL: postgresql://datex:${SUPPLIER_DATABASE_PASSWORD:?run make .env}@supplier-db/datex
      ADMIN_TOKEN: ${DATEX_ADMIN_TOKEN:?run make .env}
      PEER_PASSWORD: ${PEER_PASSWORD:?run make .env}
      CLIENT_URL: http://client:8090
    volumes: ["./compose/supplier.toml:/etc/datex/supplier.toml:ro"]
    ports: ["127.0.0.1:8080:8080", "127.0.0.1:8081:8081"]
    depends_on: [supplier-db]

  supplier-db:
    <<: *postgres
    environment:
      POSTGRES_USER: datex
      POSTGRES_PASSWORD: ${SUPPLIER_DATABASE_PASSWORD:?run make .env}
    volumes: ["supplier-data:/var/lib/postgresql/data"]

  client:
    <<: *node
    command: ["client", "--config", "/etc/datex/client.toml"]
    environment:
      DATABASE_URL: postgresql://datex:${CLIENT_DATABASE_PASSWORD:?run make .env}@client-db/datex
      ADMIN_TOKEN: ${DATEX_ADMIN_TOKEN:?run make .env}
      PEER_PASSWORD: ${PEER_PASSWORD:?run make .env}
    volumes: ["./compose/client.toml:/etc/datex/client.toml:ro"]
    ports: ["127.0.0.1:8090:8090", "127.0.0.1:8091:8091"]
    depends_on: [client-db]

  client-db:
    <<: *postgres
    environment:
      POSTGRES_USER: datex
      POSTGRES_PASSWORD: ${CLIENT_DATABASE_PASSWORD:?run make .env}
    volumes: ["client-data:/var/lib/postgresql/data"]

  traffic:
    <<: *node
    command: ["simulate", "--url", "http://supplier:8081"]
    environment:
      DATEX_ADMIN_TOKEN: ${DATEX_ADMIN_TOKEN:?run make .env}
    depends_on: [supplier]

volumes:
  supplier-data:
  client-data:
