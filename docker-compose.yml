# docker compose up --wait --scale worker=4
# Settings go in a file named .env beside this one; docs/configuration.md lists them.
name: stationfill

# `environment` wins over `env_file`, so each variable here first asks for the value in .env.
x-servers: &servers
  STATIONFILL_DATABASE_URL: ${STATIONFILL_DATABASE_URL:-postgresql://stationfill:${POSTGRES_PASSWORD:-stationfill}@postgres/stationfill}
  STATIONFILL_REDIS_URL: ${STATIONFILL_REDIS_URL:-redis://redis}

x-stationfill: &stationfill
  build: .
  restart: unless-stopped
  stop_grace_period: 30s # longer than STATIONFILL_DRAIN_SECONDS
  env_file:
    - path: .env
      required: false
  depends_on:
    postgres:
      condition: service_healthy
    redis:
      condition: service_healthy

services:
  api:
    <<: *stationfill
    command: [stationfill, serve, --host, 0.0.0.0, --port, "8000", --workers, "0"]
    ports:
      - 127.0.0.1:8000:8000
    environment:
      <<: *servers
      # Safe only while the port above is on loopback. Make it false before you publish more widely.
      STATIONFILL_ALLOW_ANONYMOUS: ${STATIONFILL_ALLOW_ANONYMOUS:-true}
    healthcheck:
      # Readiness also takes a live worker, so this is the workers' check as well.
      test:
        - CMD
        - python
        - -c
        - import http.client as h; c = h.HTTPConnection("127.0.0.1", 8000); c.request("GET", "/readyz"); assert c.getresponse().status == 200
      interval: 10s
      timeout: 5s
      start_period: 30s

  worker:
    <<: *stationfill
    command: [stationfill, worker]
    environment: *servers
    healthcheck:
      disable: true # The image's check asks the API's port, which a worker does not have.

  postgres:
    image: postgres:15-bookworm
    restart: unless-stopped
    environment:
      POSTGRES_USER: stationfill
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-stationfill}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, stationfill]
      interval: 3s
      retries: 20

  redis:
    image: redis:7-bookworm
    restart: unless-stopped
    command: [redis-server, --save, ""] # the queue is rebuilt from the database
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 3s
      retries: 20

volumes:
  database:
