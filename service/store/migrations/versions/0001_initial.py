"""The first schema."""

from alembic import op
from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    DateTime,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    Text,
)

revision = "0001"
down_revision = None

_SERIAL = BigInteger().with_variant(Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "experiments",
        Column("pk", _SERIAL, primary_key=True),
        Column("id", Text, nullable=False, unique=True),
        Column("name", Text, nullable=False),
        Column("spec", Text, nullable=False),
        Column("preset", Text),
        Column("scale", Text),
        Column("warnings", Text, nullable=False),
        Column("idempotency_key", Text, unique=True),
        Column("request_hash", Text),
        Column("stopped", Boolean, nullable=False),
        Column("queued", Integer, nullable=False, index=True),
        Column("running", Integer, nullable=False, index=True),
        Column("finished", Integer, nullable=False),
        Column("failed", Integer, nullable=False),
        Column("cancelled", Integer, nullable=False),
        Column("revision", BigInteger, nullable=False),
        Column("created_at", DateTime(timezone=True), nullable=False),
        Column("updated_at", DateTime(timezone=True), nullable=False),
        sqlite_autoincrement=True,
    )

    op.create_table(
        "datasets",
        Column("pk", _SERIAL, primary_key=True),
        Column("id", Text, nullable=False, unique=True),
        Column("name", Text, nullable=False),
        Column("rows", BigInteger, nullable=False),
        Column("columns", BigInteger, nullable=False),
        Column("stored", BigInteger, nullable=False),
        Column("sparse", Boolean, nullable=False),
        Column("image", Boolean, nullable=False),
        Column("has_target", Boolean, nullable=False),
        Column("extras", Text, nullable=False),
        Column("names", Text),
        Column("report", Text, nullable=False),
        Column("bytes", BigInteger, nullable=False),
        Column("sha256", Text, nullable=False),
        Column("created_at", DateTime(timezone=True), nullable=False),
        sqlite_autoincrement=True,
    )

    op.create_table(
        "dataset_parts",
        Column("dataset_id", Text, ForeignKey("datasets.id", ondelete="CASCADE"), primary_key=True),
        Column("sequence", Integer, primary_key=True),
        Column("data", LargeBinary, nullable=False),
    )

    op.create_table(
        "runs",
        Column("pk", _SERIAL, primary_key=True),
        Column("id", Text, nullable=False, unique=True),
        Column("experiment_id", Text, ForeignKey("experiments.id", ondelete="CASCADE"), nullable=False),
        Column("kind", Text, nullable=False),
        Column("method", Text, nullable=False),
        Column("seed", BigInteger, nullable=False),
        Column("problem", Text, nullable=False),
        Column("problem_label", Text, nullable=False),
        Column("instance", Text, nullable=False),
        Column("dataset_id", Text, ForeignKey("datasets.id")),
        Column("solver", Text, nullable=False),
        Column("stop", Text, nullable=False),
        Column("trace", Text, nullable=False),
        Column("audited", Boolean, nullable=False),
        Column("threads", Integer, nullable=False),
        Column("memory", BigInteger, nullable=False),
        Column("reuse", Boolean, nullable=False),
        Column("fingerprint", Text, nullable=False),
        Column("depends_on", Text),
        Column("state", Text, nullable=False),
        Column("revision", BigInteger, nullable=False),
        Column("blocked", Boolean, nullable=False),
        Column("waiting", Text),
        Column("attempts", Integer, nullable=False),
        Column("crashes", Integer, nullable=False),
        Column("target", Double),
        Column("code_version", Text),
        Column("stop_reason", Text),
        Column("iterations", BigInteger),
        Column("inner_iterations", BigInteger),
        Column("work", BigInteger),
        Column("seconds", Double),
        Column("metrics", Text, nullable=False),
        Column("audit", Text),
        Column("warnings", Text, nullable=False),
        Column("error", Text),
        Column("provenance", Text),
        Column("reused_from", Text),
        Column("started_at", DateTime(timezone=True)),
        Column("finished_at", DateTime(timezone=True)),
        Index("ix_runs_experiment", "experiment_id", "pk"),
        Index("ix_runs_experiment_state", "experiment_id", "state", "pk"),
        Index("ix_runs_claim", "experiment_id", "state", "blocked", "pk"),
        Index("ix_runs_revision", "experiment_id", "revision", "pk"),
        Index("ix_runs_state", "state", "pk"),
        Index("ix_runs_kind", "kind", "pk"),
        Index("ix_runs_method", "method", "pk"),
        Index("ix_runs_stop_reason", "stop_reason", "pk"),
        Index("ix_runs_fingerprint", "fingerprint", "state"),
        Index("ix_runs_depends_on", "depends_on"),
        Index("ix_runs_dataset", "dataset_id"),
        sqlite_autoincrement=True,
    )

    op.create_table(
        "trace_chunks",
        Column("run_id", Text, ForeignKey("runs.id", ondelete="CASCADE"), primary_key=True),
        Column("attempt", Integer, primary_key=True),
        Column("sequence", Integer, primary_key=True),
        Column("rows", Integer, nullable=False),
        Column("data", LargeBinary, nullable=False),
    )

    op.create_table(
        "solution_parts",
        Column("run_id", Text, ForeignKey("runs.id", ondelete="CASCADE"), primary_key=True),
        Column("sequence", Integer, primary_key=True),
        Column("data", LargeBinary, nullable=False),
    )
    lease = op.create_table(
        "lease",
        Column("id", Integer, primary_key=True, autoincrement=False),
        Column("holder", Text),
        Column("epoch", BigInteger, nullable=False),
        Column("expires", Double, nullable=False),
        Column("code_version", Text),
        Column("nodes", Text),
    )
    op.bulk_insert(lease, [{"id": 1, "epoch": 0, "expires": 0.0}])
