"""Alembic's entry point. `schema.upgrade` hands it a connection that is already in a write transaction."""

from alembic import context

from service.store.tables import metadata

context.configure(context.config.attributes["connection"], target_metadata=metadata, render_as_batch=True)
context.run_migrations()
