"""The run that users hold: its record, and what only playing it again can tell."""

from __future__ import annotations

from dataclasses import fields

import pandas as pd

from restorsim.records import run as records
from restorsim.studies.ac_tables import current_table, voltage_table


class Run(records.Run):
    """The summary and tables of one run, as described in docs/outputs.md."""

    @classmethod
    def _of(cls, record: records.Run) -> Run:
        return cls(**{field.name: getattr(record, field.name) for field in fields(record)})

    def voltages(self, step: int | None = None) -> pd.DataFrame:
        """The AC voltage of every node at the end of every step, or of this one.

        Each call plays the run's replay again. The columns are in docs/outputs.md.
        """
        return voltage_table(self, step)

    def currents(self, step: int | None = None) -> pd.DataFrame:
        """The AC current and power on each phase of every branch at the end of every step, or of this one.

        Each call plays the run's replay again. The columns are in docs/outputs.md.
        """
        return current_table(self, step)
