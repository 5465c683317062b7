"""Let a job have several variables, and a task belong to one of them."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("jobs", sa.Column("variable", sa.Text))
    op.add_column("jobs", sa.Column("variables", sa.Text))
    op.add_column("tasks", sa.Column("variable", sa.Integer))
