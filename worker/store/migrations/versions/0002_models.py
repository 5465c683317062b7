"""Store fitted models under names."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("jobs", sa.Column("model", sa.Text))
    op.create_table(
        "models",
        sa.Column("owner", sa.Text, primary_key=True),
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("job_id", sa.Text, nullable=False),
        sa.Column("submitted_at", sa.Double, nullable=False),
        sa.Column("fitted_at", sa.Double, nullable=False),
        sa.Column("quantity", sa.Text, nullable=False),
        sa.Column("timezone", sa.Text),
        sa.Column("row_count", sa.BigInteger, nullable=False),
        sa.Column("column_count", sa.BigInteger, nullable=False),
        sa.Column("size", sa.BigInteger, nullable=False),
        sa.Column("data", sa.LargeBinary, nullable=False),
    )
    if op.get_bind().dialect.name == "postgresql":
        op.execute("ALTER TABLE models ALTER COLUMN data SET STORAGE EXTERNAL")  # as for pieces
