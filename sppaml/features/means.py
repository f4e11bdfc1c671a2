"""The baseline: each signal's mean."""

from collections.abc import Sequence
from dataclasses import dataclass

from sppaml._checks import as_tuple, check_signals
from sppaml._constants import LABELS, UNITS
from sppaml.features._base import Extractor
from sppaml.features._family import Family, Options, Recordings, chosen_signals
from sppaml.features._feature import Feature
from sppaml.measures.series import mean_of
from sppaml.recording import Recording


@dataclass(eq=False, repr=False)
class MeansExtractor(Extractor):
    """The parameters and the computation of the transformer `Means`, which documents them."""

    signals: Sequence[str] = ("bbi", "sbp", "dbp")

    def _check(self) -> None:
        check_signals(self.signals, (1, 2, 3, 4))

    def _required_signals(self) -> tuple[str, ...]:
        return as_tuple(self.signals)

    def _features(self) -> list[Feature]:
        return [
            Feature(
                f"{one}_mean", f"{LABELS[one]}: mean", UNITS[one], meaning="The average over the recording."
            )
            for one in self._required_signals()
        ]

    def _row(self, recording: Recording) -> list[float]:
        return [mean_of(recording.values(signal)) for signal in self._required_signals()]


def _plan(recordings: Recordings, options: Options) -> list[MeansExtractor]:
    return [MeansExtractor(chosen_signals(recordings, options))]


FAMILY = Family("means", "Means", "the mean of each signal", (MeansExtractor,), _plan, ("signals",))
