# The service at http://localhost:8080/splk/. See docs/operations.md.
name: splk

x-database: &database
  SPLK_DATABASE_URL: postgresql+psycopg://splk:${POSTGRES_PASSWORD:?set it to letters and digits}@postgres/splk

x-splk: &splk
  build:
    context: ..
    dockerfile: docker/Dockerfile
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  stop_grace_period: 30s
  networks: [back]
  depends_on:
    migrate:
      condition: service_completed_successfully

services:
  postgres:
    image: postgres:17
    command: [postgres, -c, max_connections=300]
    environment:
      POSTGRES_USER: splk
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it to letters and digits}
    volumes: ["database:/var/lib/postgresql/data"]
    networks: [back]
    restart: unless-stopped
    healthcheck:
      # Over TCP, which stays closed while a new database is being set up.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, splk]
      interval: 2s
      retries: 30

  migrate:
    <<: *splk
    command: [migrate]
    environment: *database
    restart: "no"
    healthcheck:
      disable: true
    depends_on:
      postgres:
        condition: service_healthy

  api:
    <<: *splk
    command: [serve, --host, 0.0.0.0, --no-worker]
    environment:
      <<: *database
      SPLK_API_KEYS: ${SPLK_API_KEYS:?set it to comma-separated keys}
      SPLK_READ_KEYS: ${SPLK_READ_KEYS:-}
      SPLK_ROOT_PATH: /splk
      SPLK_TRUSTED_PROXIES: "*" # no port is published, so every request comes through the gateway
    deploy:
      replicas: 2

  worker:
    <<: *splk
    command: [worker]
    environment:
      <<: *database
      SPLK_WORKER_CORES: ${SPLK_WORKER_CORES:-}
    healthcheck:
      disable: true # it serves no HTTP; watch the metric splk_live_workers

  gateway:
    image: nginx:1.28-alpine
    entrypoint: [nginx, -p, /tmp, -e, stderr, -c, /etc/nginx/nginx.conf]
    user: nginx
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    volumes: ["./nginx.conf:/etc/nginx/nginx.conf:ro"]
    ports: ["${SPLK_PUBLISH:-127.0.0.1:8080}:8080"]
    networks: [front, back]
    restart: unless-stopped
    depends_on:
      api:
        condition: service_healthy
        restart: true # nginx looks up the API's addresses only when it starts

networks:
  front:
  back:
    internal: true

volumes:
  database:
