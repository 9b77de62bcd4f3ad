# A supplier and its Postgres. Run ../prepare first, and follow docs/deployment.md.

x-service: &service
  restart: unless-stopped
  logging:
    driver: local  # rotated, unlike the default

services:
  supplier:
    <<: *service
    build: ../..
    command: ["supplier", "--config", "/etc/datex/supplier.toml"]
    # The long form fails if the source is missing, where the short one would create it.
    volumes:
      - {type: bind, source: ./private/etc, target: /etc/datex, read_only: true}
    ports:
      - "8080:8080"  # peers, over TLS
      - "${DATEX_ADMIN_ADDRESS:-127.0.0.1}:8081:8081"  # set admin_tls before you widen this
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 30s
    depends_on:
      db: {condition: service_healthy}

  db:
    <<: *service
    image: postgres:16
    environment:
      POSTGRES_PASSWORD_FILE: /run/datex/database-password
    volumes:
      - data:/var/lib/postgresql/data
      - type: bind
        source: ./private/etc/secrets/database-password
        target: /run/datex/database-password
        read_only: true
      - type: bind
        source: ../database.sql
        target: /docker-entrypoint-initdb.d/datex.sql
        read_only: true
    # Over TCP, because the server that sets up a new volume listens only on its socket.
    healthcheck:
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "datex"]
      interval: 5s
      timeout: 5s
      start_period: 5m  # recovery after a crash can be slow

volumes:
  data:
