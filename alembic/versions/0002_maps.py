"""Maps, which are jobs with a file"""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    time = sa.DateTime(timezone=True)
    op.create_table(
        "maps",
        sa.Column("job_id", sa.String, primary_key=True),
        sa.Column(
            "model_id", sa.String, sa.ForeignKey("models.id", ondelete="CASCADE"), nullable=False, index=True
        ),
        sa.Column("version", sa.Integer, nullable=False),
        sa.Column("status", sa.String, nullable=False, index=True),
        sa.Column("progress", sa.Float, nullable=False),
        sa.Column("error", sa.Text),
        sa.Column("recipe", sa.JSON, nullable=False),
        sa.Column("file", sa.JSON(none_as_null=True)),
        sa.Column("created_at", time, nullable=False),
        sa.Column("started_at", time),
        sa.Column("finished_at", time),
        sa.Column("keep_seconds", sa.Double, nullable=False),
        sa.Column("idempotency_key", sa.String, unique=True),
        sa.Column("request_hash", sa.String, nullable=False),
    )
