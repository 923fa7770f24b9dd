"""Runs, their records and measurements, and how far they have been sent."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    key = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
    op.create_table(
        "runs",
        sa.Column("id", key, primary_key=True),
        sa.Column("uid", sa.Text, nullable=False, unique=True),
        sa.Column("started_utc", sa.DateTime(timezone=True), nullable=False),
        sa.Column("simulated", sa.Boolean, nullable=False),
        sa.Column("part", sa.Text, nullable=False),
        sa.Column("serial", sa.Text),
        sa.Column("folded_serial", sa.Text().with_variant(sa.Text(collation="C"), "postgresql")),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("lot", "operator", "station")),
        sa.Column("site", sa.Integer, nullable=False),
        *(
            sa.Column(name, sa.Text, nullable=False)
            for name in ("plan", "only_symbols", "verdict", "cause")
        ),
        sqlite_autoincrement=True,
    )
    op.create_index("runs_by_serial", "runs", ["folded_serial"])
    op.create_index("runs_by_lot", "runs", ["simulated", "lot", "part", "started_utc"])
    op.create_table(
        "records",
        sa.Column("run_id", key, sa.ForeignKey("runs.id"), primary_key=True, autoincrement=False),
        sa.Column("record", sa.LargeBinary, nullable=False),
        sa.Column("waveforms", sa.LargeBinary),
    )
    op.create_table(
        "items",
        sa.Column("id", key, primary_key=True, autoincrement=False),
        sa.Column("symbol", sa.Text, nullable=False),
        sa.Column("cell", sa.Integer),
        sa.Column("unit", sa.Text, nullable=False),
        sa.Column("min", sa.Double),
        sa.Column("max", sa.Double),
        sa.Column("description", sa.Text, nullable=False),
    )
    op.create_table(
        "measurements",
        sa.Column("run_id", key, sa.ForeignKey("runs.id"), primary_key=True),
        sa.Column("position", sa.Integer, primary_key=True),
        sa.Column("item_id", key, sa.ForeignKey("items.id"), nullable=False),
        *(
            sa.Column(name, sa.Double)
            for name in ("value", "uncertainty", "bracket_low", "bracket_high")
        ),
        sa.Column("verdict", sa.Text, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "sent",
        sa.Column("destination", sa.Text, primary_key=True),
        sa.Column("run_id", key, nullable=False),
    )
