# Dagster's records in PostgreSQL. Put this file in DAGSTER_HOME, on the shared file system.
storage:
  postgres:
    postgres_url:
      env: LOANLENS_DAGSTER_DATABASE_URL
telemetry:
  enabled: false
nux:
  enabled: false
concurrency:
  runs:
    # Months of a backfill that are under way at once.
    max_concurrent_runs: 4
