"""Runs a home's steps on several machines, with Celery and PostgreSQL. It is imported only if [cluster] is set."""
