# docker compose up                      chainsink and PostgreSQL, on http://127.0.0.1:3000
# docker compose --profile rabbitmq up   and a broker for subscriptions
# docker compose --profile cluster up    and more indexers, API processes and a worker
# See docs/guides/deployment.md.

x-chainsink: &chainsink
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 30s
  env_file:
    - path: .env
      required: false
  environment:
    DATABASE_URL: postgres://chainsink:${POSTGRES_PASSWORD:-chainsink}@postgres/chainsink
    AMQP_URL: amqp://chainsink:${RABBITMQ_PASSWORD:-chainsink}@rabbitmq
    PORT: "3000"
  volumes:
    - ${CHAINSINK_CONFIG:-./config.toml}:/data/config.toml:ro
    # The dashboard's saved queries and boards. To save from it, make both folders first, writable by user 1000.
    - ./queries:/data/queries
    - ./boards:/data/boards
    # Mount what the config names too, such as ./abis:/data/abis:ro
    - state:/data/.chainsink
  depends_on:
    postgres:
      condition: service_healthy

services:
  chainsink:
    <<: *chainsink
    ports:
      - 127.0.0.1:3000:3000

  postgres:
    image: postgres:18
    restart: unless-stopped
    shm_size: 256mb
    command: [postgres, -c, max_connections=200]
    environment:
      POSTGRES_USER: chainsink
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-chainsink}
    ports:
      - 127.0.0.1:${POSTGRES_PORT:-5433}:5432
    volumes:
      - postgres:/var/lib/postgresql
    healthcheck:
      # Over TCP, because the server that runs during the first setup listens only on a socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=chainsink]
      interval: 2s
      retries: 30

  rabbitmq:
    profiles: [rabbitmq]
    image: rabbitmq:4-management
    # The broker files its data under its host name.
    hostname: rabbitmq
    restart: unless-stopped
    environment:
      RABBITMQ_DEFAULT_USER: chainsink
      RABBITMQ_DEFAULT_PASS: ${RABBITMQ_PASSWORD:-chainsink}
    ports:
      - 127.0.0.1:5672:5672
      - 127.0.0.1:15672:15672
    volumes:
      - rabbitmq:/var/lib/rabbitmq

  indexer:
    <<: *chainsink
    profiles: [cluster]
    command: [start, --role, indexer]

  api:
    <<: *chainsink
    profiles: [cluster]
    command: [start, --role, api]
    deploy:
      replicas: 2
    ports:
      - 127.0.0.1:3001-3002:3000

  worker:
    <<: *chainsink
    profiles: [cluster]
    command: [start, --role, worker]

volumes:
  state:
  postgres:
  rabbitmq:
