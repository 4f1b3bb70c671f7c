"""Runs simulators in child processes, for a Celery worker or the local pool."""
