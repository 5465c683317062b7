"""Alembic's entry point. `worker.store.schema` calls it, holding the lock and the transaction."""

from alembic import context

from worker.store.tables import VERSION_TABLE

context.configure(connection=context.config.attributes["connection"], version_table=VERSION_TABLE)
context.run_migrations()
