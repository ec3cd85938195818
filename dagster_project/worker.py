"""A Celery worker: `celery -A dagster_project.worker worker --pool solo`, run in the workspace."""

import os

from dagster_celery.make_app import make_app
from dagster_celery.tasks import create_task

from dagster_project.executors import BROKER_ENV, celery_settings

app = make_app({"broker": os.environ[BROKER_ENV], "backend": os.environ[BROKER_ENV]})
app.conf.update(celery_settings())
execute_plan = create_task(app)
