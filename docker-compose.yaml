# Postgres, Redis and Airflow on CeleryExecutor. docs/how-to/run-on-your-own-airflow.md says how to write the .env that it needs.
name: decades

x-airflow: &airflow
  build: .
  restart: unless-stopped
  init: true
  environment: &environment
    DECADES_DATABASE_URL: postgresql://decades:${POSTGRES_PASSWORD:?set it in .env}@postgres:5432/decades
    AIRFLOW__CORE__EXECUTOR: CeleryExecutor
    # Out of requeues, a task that waits for a busy gpu worker would fail without its retries.
    AIRFLOW__SCHEDULER__NUM_STUCK_IN_QUEUED_RETRIES: "1000000"
    # A task that has ended may hold its worker until the next heartbeat. 15 s of failures is the default.
    AIRFLOW__WORKERS__MIN_HEARTBEAT_INTERVAL: "1"
    AIRFLOW__WORKERS__MAX_FAILED_HEARTBEATS: "15"
    AIRFLOW__CORE__LOAD_EXAMPLES: "false"
    AIRFLOW__CORE__EXECUTION_API_SERVER_URL: http://api-server:8080/execution/
    AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_USERS: admin:admin
    AIRFLOW__DATABASE__SQL_ALCHEMY_CONN: postgresql+psycopg2://decades:${POSTGRES_PASSWORD:?set it in .env}@postgres:5432/airflow
    AIRFLOW__CELERY__RESULT_BACKEND: db+postgresql+psycopg2://decades:${POSTGRES_PASSWORD:?set it in .env}@postgres:5432/airflow
    AIRFLOW__CELERY__BROKER_URL: redis://:${REDIS_PASSWORD:?set it in .env}@redis:6379/0
    # Every part must have the same, or one cannot read the connections that another has stored.
    AIRFLOW__CORE__FERNET_KEY: ${AIRFLOW_FERNET_KEY:?set it in .env}
    AIRFLOW__API__SECRET_KEY: ${AIRFLOW_SECRET:?set it in .env}
    AIRFLOW__API_AUTH__JWT_SECRET: ${AIRFLOW_TOKEN_SECRET:?set it in .env}
  volumes:
    - ./deployment:/var/lib/decades:ro # decades.toml and inbox/
    - task-logs:/var/lib/airflow/logs
  depends_on:
    migrate: { condition: service_completed_successfully }
    redis: { condition: service_healthy }

x-health: &health { interval: 60s, timeout: 45s, retries: 3, start_period: 120s }

x-worker-health: &worker-health
  <<: *health
  test: [CMD-SHELL, 'celery --app airflow.providers.celery.executors.celery_executor.app inspect ping -d "celery@$$(hostname)"']

services:
  postgres:
    image: postgres:16
    restart: unless-stopped
    command: postgres -c max_connections=200 -c work_mem=32MB -c max_wal_size=4GB -c max_locks_per_transaction=512
    shm_size: 512m
    environment:
      POSTGRES_USER: decades
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    configs:
      - { source: databases, target: /docker-entrypoint-initdb.d/databases.sql }
    volumes: [postgres:/var/lib/postgresql/data]
    ports: ["127.0.0.1:5432:5432"]
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=decades]
      interval: 5s
      retries: 20

  redis:
    image: redis:7
    restart: unless-stopped
    user: redis
    environment:
      REDIS_PASSWORD: ${REDIS_PASSWORD:?set it in .env}
    # Through standard input, which keeps the password out of the process list.
    command: [sh, -c, "exec redis-server - <<END\nrequirepass $$REDIS_PASSWORD\nEND"]
    healthcheck:
      test: [CMD-SHELL, 'REDISCLI_AUTH="$$REDIS_PASSWORD" redis-cli ping | grep -q PONG']
      interval: 5s
      retries: 20

  migrate:
    <<: *airflow
    restart: "no"
    command: airflow db migrate
    depends_on:
      postgres: { condition: service_healthy }

  api-server:
    <<: *airflow
    environment:
      <<: *environment
      AIRFLOW__CORE__AUTH_MANAGER: decades_airflow.logins.Logins
      ADMIN_PASSWORD: ${ADMIN_PASSWORD:?set it in .env}
      AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE: /var/lib/airflow/passwords.json
    command:
      - sh
      - -c
      - |
        umask 077
        printf '{"admin": "%s"}' "$$ADMIN_PASSWORD" > /var/lib/airflow/passwords.json
        exec airflow api-server
    ports: ["127.0.0.1:8080:8080"]
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:8080/api/v2/version')"]

  scheduler:
    <<: *airflow
    command: airflow scheduler --skip-serve-logs
    healthcheck:
      <<: *health
      test: [CMD, airflow, jobs, check, --local, --job-type, SchedulerJob]

  dag-processor:
    <<: *airflow
    command: airflow dag-processor
    healthcheck:
      <<: *health
      test: [CMD, airflow, jobs, check, --local, --job-type, DagProcessorJob]

  triggerer:
    <<: *airflow
    command: airflow triggerer --skip-serve-logs
    healthcheck:
      <<: *health
      test: [CMD, airflow, jobs, check, --local, --job-type, TriggererJob]

  worker:
    <<: *airflow
    command: airflow celery worker --queues default --concurrency 2 --skip-serve-logs
    healthcheck: *worker-health

  # On the CPU, unless docker-compose.gpu.yaml is added.
  gpu-worker:
    <<: *airflow
    command: airflow celery worker --queues gpu --concurrency 1 --skip-serve-logs
    healthcheck: *worker-health

configs:
  databases:
    content: CREATE DATABASE airflow;

volumes:
  postgres:
  task-logs:
