"""Models, versions, aliases, blobs and workers"""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    time = sa.DateTime(timezone=True)
    op.create_table(
        "models",
        sa.Column("id", sa.String, primary_key=True),
        sa.Column("name", sa.String),
        sa.Column("created_at", time, nullable=False),
        sa.Column("newest_version", sa.Integer, nullable=False),
    )
    op.create_table(
        "versions",
        _model_id(),
        sa.Column("version", sa.Integer, primary_key=True),
        sa.Column("job_id", sa.String, nullable=False, unique=True),
        sa.Column("status", sa.String, nullable=False, index=True),
        sa.Column("progress", sa.Float, nullable=False),
        sa.Column("error", sa.Text),
        sa.Column("target", sa.String, nullable=False),
        *(sa.Column(name, sa.JSON, nullable=False) for name in ("columns", "options", "data", "warnings")),
        sa.Column("description", sa.JSON),
        sa.Column("idempotency_key", sa.String, unique=True),
        sa.Column("request_hash", sa.String, nullable=False),
        sa.Column("created_at", time, nullable=False),
        sa.Column("started_at", time),
        sa.Column("finished_at", time),
    )
    op.create_table(
        "aliases",
        _model_id(),
        sa.Column("alias", sa.String, primary_key=True),
        sa.Column("version", sa.Integer, nullable=False),
    )
    op.create_table(
        "blobs",
        _model_id(),
        sa.Column("name", sa.String, primary_key=True),
        sa.Column("size", sa.BigInteger, nullable=False),
    )
    op.create_table(
        "chunks",
        sa.Column("model_id", sa.String, primary_key=True),
        sa.Column("name", sa.String, primary_key=True),
        sa.Column("position", sa.Integer, primary_key=True),
        sa.Column("sha256", sa.String, nullable=False),
        sa.Column("content", sa.LargeBinary, nullable=False),
        sa.ForeignKeyConstraint(["model_id", "name"], ["blobs.model_id", "blobs.name"], ondelete="CASCADE"),
    )
    if op.get_bind().dialect.name == "postgresql":
        # Floats hardly compress, and trying costs the server more than storing them.
        op.execute("ALTER TABLE chunks ALTER COLUMN content SET STORAGE EXTERNAL")
    op.create_table(
        "workers",
        sa.Column("id", sa.String, primary_key=True),
        sa.Column("seen_at", sa.Double, nullable=False),
    )


def _model_id() -> sa.Column:
    return sa.Column("model_id", sa.String, sa.ForeignKey("models.id", ondelete="CASCADE"), primary_key=True)
