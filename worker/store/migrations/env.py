"""Alembic's entry point. `worker.store.schema` calls it, holding the lock and the transaction."""

from alembic import context

context.configure(connection=context.config.attributes["connection"])
context.run_migrations()
