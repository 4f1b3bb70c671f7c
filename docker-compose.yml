# docs/operating/cluster.md shows how to make the three secrets. None has a default.
name: simseek

services:
  postgres:
    image: postgres:16
    restart: unless-stopped
    environment:
      POSTGRES_USER: simseek
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
    volumes:
      - postgres:/var/lib/postgresql/data
    networks: [store]
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, simseek]
      interval: 5s
      retries: 12

  redis:
    image: redis:7.2
    restart: unless-stopped
    # It holds only tickets, which the server sends again, so it saves nothing.
    command: [redis-server, --save, "", --requirepass, "${REDIS_PASSWORD:?set REDIS_PASSWORD in .env}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set REDIS_PASSWORD in .env}
    networks: [work]
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 5s
      retries: 12

  api:
    build: .
    restart: unless-stopped
    init: true
    command: [simseek, serve, --host, 0.0.0.0, --port, "8000"]
    environment:
      SIMSEEK_DATABASE_URL: postgresql://simseek:${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}@postgres:5432/simseek
      SIMSEEK_BROKER_URL: redis://:${REDIS_PASSWORD:?set REDIS_PASSWORD in .env}@redis:6379/0
      SIMSEEK_TOKEN: ${SIMSEEK_TOKEN:?set SIMSEEK_TOKEN in .env}
    ports:
      - ${SIMSEEK_PUBLISH:-127.0.0.1:8000}:8000
    networks: [store, work]
    depends_on:
      postgres: { condition: service_healthy }
      redis: { condition: service_healthy }
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/readyz')"]
      interval: 10s
      start_period: 30s

  # Scale with: docker compose up --scale worker=8
  worker: &worker
    build: .
    restart: unless-stopped
    init: true
    command: [simseek, worker, examples/influenza/study.toml, --slots, "1"]
    environment:
      SIMSEEK_BROKER_URL: redis://:${REDIS_PASSWORD:?set REDIS_PASSWORD in .env}@redis:6379/0
      SIMSEEK_URL: http://api:8000
      SIMSEEK_TOKEN: ${SIMSEEK_WORKER_TOKEN:-${SIMSEEK_TOKEN:?set SIMSEEK_TOKEN in .env}}
    networks: [work]
    stop_grace_period: 1m
    depends_on:
      api: { condition: service_healthy }
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://api:8000/healthz')"]
      interval: 30s

  # These run any code that a member of the token's team sends, so they start only with
  # --profile any-model. That code can read the token, which must be a worker's.
  any-model-worker:
    <<: *worker
    profiles: [any-model]
    command: [simseek, worker, --any-model, --slots, "1"]
    environment:
      SIMSEEK_BROKER_URL: redis://:${REDIS_PASSWORD:?set REDIS_PASSWORD in .env}@redis:6379/0
      SIMSEEK_URL: http://api:8000
      SIMSEEK_TOKEN: ${SIMSEEK_WORKER_TOKEN:-}
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

networks:
  store: { internal: true }
  work: {}

volumes:
  postgres: {}
