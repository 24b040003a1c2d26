"""What gets one weight: a record, or a cluster of records such as a household."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtm.core.arrays import Floats, Integers, first_index
from rtm.core.codes import first_of_each
from rtm.errors import InputError
from rtm.messages.message import Words
from rtm.messages.prose import quoted
from rtm.reading.survey.survey_records import SurveyRecords
from rtm.tables.labels import Dimension, fold


@dataclass(frozen=True)
class Units:
    records: SurveyRecords
    cluster: Dimension | None
    of_record: Integers
    first_records: Integers
    sizes: Floats

    @staticmethod
    def find(records: SurveyRecords, cluster_name: str | None) -> Units:
        if cluster_name is None:
            each = np.arange(len(records))
            return Units(records, None, each, each, np.ones(len(records)))
        cluster = records.column(cluster_name).dimension.compact()
        blank = first_index(cluster.blanks())
        if blank is not None:
            raise InputError(f"{records.place(blank)}: has no {cluster.name}", "fill it in")
        first_records = first_of_each(cluster.codes, len(cluster.labels))
        sizes = np.bincount(cluster.codes).astype(float)
        return Units(records, cluster, cluster.codes, first_records, sizes)

    def __len__(self) -> int:
        return len(self.sizes)

    def are_clusters_of(self, name: str) -> bool:
        return self.cluster is not None and fold(self.cluster.name) == fold(name)

    def name(self, unit: int) -> str:
        if self.cluster is None:
            return f"line {self.records.cut.lines[unit]}"
        return f"{self.cluster.name}={self.cluster.label(unit)}"

    def shared(self, of_records: NDArray[Any], heading: str, *remedies: Words) -> NDArray[Any]:
        """Each unit's value of something that all its records must have in common."""
        if self.cluster is None:
            return of_records
        of_units: NDArray[Any] = of_records[self.first_records]
        odd = first_index(of_units[self.of_record] != of_records)
        if odd is None:
            return of_units
        unit = int(self.of_record[odd])
        line = self.records.cut.lines[self.first_records[unit]]
        raise InputError(
            f"{self.records.place(odd)}: {self.name(unit)} has another {quoted(heading)} "
            f"on line {line}",
            "give all its records the same",
            *remedies,
        )
