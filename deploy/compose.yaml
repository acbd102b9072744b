# The API, PostgreSQL, a Ray head with the scheduler, and workers. See docs/deployment.md.
name: inexact

x-inexact: &inexact
  image: inexact:0.1.0
  pull_policy: never
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-database-url: &database-url postgresql://inexact:${POSTGRES_PASSWORD:?set it in deploy/.env}@database/inexact
x-ray-token: &ray-token ${RAY_AUTH_TOKEN:?set it in deploy/.env}

services:
  database:
    image: postgres:17
    restart: unless-stopped
    shm_size: 256mb
    environment:
      POSTGRES_USER: inexact
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in deploy/.env}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=inexact]
      interval: 5s
      retries: 12

  api:
    <<: *inexact
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    command: [inexact, serve, --role, api, --host, 0.0.0.0, --port, "8000"]
    environment:
      INEXACT_DATABASE_URL: *database-url
      INEXACT_TOKEN: ${INEXACT_TOKEN:?set it in deploy/.env}
    ports:
      - ${PUBLISH:-127.0.0.1:8000}:8000
    depends_on:
      database: {condition: service_healthy}
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/healthz')"]
      interval: 10s
      start_period: 30s

  head:
    <<: *inexact
    # With no CPUs of its own the head takes no runs, which would compete with the scheduler.
    command: [with-scheduler, ray, start, --head, --port=6379, --num-cpus=0, --include-dashboard=false, --block]
    environment:
      INEXACT_DATABASE_URL: *database-url
      INEXACT_RAY_ADDRESS: head:6379
      RAY_AUTH_TOKEN: *ray-token
    shm_size: 4gb
    stop_grace_period: 30s
    depends_on:
      database: {condition: service_healthy}
    healthcheck:
      test: [CMD, ray, health-check, "--address=head:6379"]
      interval: 15s
      timeout: 15s
      start_period: 60s

  worker:
    <<: *inexact
    command: [ray, start, "--address=head:6379", "--num-cpus=${WORKER_CPUS:-2}", --block]
    environment:
      RAY_AUTH_TOKEN: *ray-token
    shm_size: 4gb
    mem_limit: ${WORKER_MEMORY:-8gb}
    deploy:
      replicas: 2
    depends_on:
      head: {condition: service_healthy}

volumes:
  database:
