"""Studies, runs, workers and tokens."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def _required(name: str, kind: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, nullable=False)


def _study() -> sa.Column[Any]:
    key = sa.ForeignKey("studies.key", ondelete="CASCADE")
    return sa.Column("study", sa.Integer, key, primary_key=True, autoincrement=False)


def upgrade() -> None:
    _create_studies()
    _create_study_documents()
    _create_runs()
    _create_offers_and_tokens()


def _create_studies() -> None:
    op.create_table(
        "studies",
        sa.Column("key", sa.Integer, primary_key=True),
        *(_required(name, sa.Text) for name in ("id", "team", "name", "state")),
        *(sa.Column(name, sa.Text) for name in ("reason", "error", "simulator", "fingerprint")),
        *(sa.Column(name, sa.Text) for name in ("details", "request_key", "request_digest")),
        *(_required(name, sa.Integer) for name in ("revision", "applied", "step", "slots")),
        *(_required(name, sa.Integer) for name in ("done", "failed")),
        *(_required(name, sa.Double) for name in ("created", "stepped", "seconds")),
        *(sa.Column(name, sa.Double) for name in ("since", "due")),
        sa.UniqueConstraint("id", name="studies_id"),
        sa.UniqueConstraint("team", "request_key", name="studies_request"),
        sa.CheckConstraint(
            "state IN ('running', 'paused', 'finished', 'failed', 'cancelled')", name="study_state"
        ),
        sqlite_autoincrement=True,
    )
    op.create_index("studies_by_state", "studies", ["state", "team", "simulator"])
    op.create_index("studies_by_team", "studies", ["team", "key"])


def _create_study_documents() -> None:
    op.create_table(
        "specs",
        _study(),
        _required("settings", sa.Text),
        sa.Column("origin", sa.Text),
        _required("spec", sa.Text),
    )
    op.create_table("results", _study(), _required("result", sa.Text))
    op.create_table(
        "snapshots", _study(), _required("step", sa.Integer), _required("state", sa.Text)
    )
    op.create_table(
        "steps",
        _study(),
        sa.Column("step", sa.Integer, primary_key=True),
        _required("entry", sa.Text),
    )


def _create_runs() -> None:
    op.create_table(
        "runs",
        _study(),
        sa.Column("id", sa.Integer, primary_key=True),
        _required("state", sa.Text),
        _required("told", sa.Boolean),
        sa.Column("step", sa.Integer),
        *(_required(name, sa.Integer) for name in ("seed", "attempts", "lapses", "failures")),
        *(sa.Column(name, sa.Double) for name in ("value", "started", "seconds", "lease")),
        *(sa.Column(name, sa.Text) for name in ("worker", "slot", "error")),
        _required("params", sa.Text),
        sa.Column("outputs", sa.Text),
        sa.CheckConstraint(
            "state IN ('pending', 'running', 'done', 'failed', 'cancelled')", name="run_state"
        ),
    )
    op.create_index(
        "open_runs",
        "runs",
        ["study", "state", "id"],
        postgresql_where=sa.text("NOT told"),
        sqlite_where=sa.text("told = 0"),
    )
    op.create_index(
        "told_runs",
        "runs",
        ["study", "step", "id", "value"],
        postgresql_where=sa.text("step IS NOT NULL"),
        sqlite_where=sa.text("step IS NOT NULL"),
    )


def _create_offers_and_tokens() -> None:
    op.create_table(
        "offers",
        *(sa.Column(name, sa.Text, primary_key=True) for name in ("team", "worker", "simulator")),
        _required("fingerprint", sa.Text),
        _required("slots", sa.Integer),
        _required("local", sa.Boolean),
        sa.Column("study", sa.Integer),
        *(_required(name, sa.Double) for name in ("seen", "expires")),
    )
    op.create_table(
        "tokens",
        sa.Column("id", sa.Text, primary_key=True),
        *(_required(name, sa.Text) for name in ("digest", "team", "role", "name")),
        _required("created", sa.Double),
        sa.UniqueConstraint("digest", name="tokens_digest"),
    )
