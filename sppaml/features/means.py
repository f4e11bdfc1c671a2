"""The baseline: each signal's mean."""

from collections.abc import Sequence

from sppaml.features._base import RecordingTransformer
from sppaml.features._checks import as_tuple, check_signals
from sppaml.features._family import Family, Options, Recordings, chosen_signals
from sppaml.measures.series import mean_of
from sppaml.recording import Recording


class Means(RecordingTransformer):
    """The mean of each of `signals`, named as `bbi_mean`."""

    def __init__(self, signals: Sequence[str] = ("bbi", "sbp", "dbp")) -> None:
        self.signals = signals

    def _check(self) -> None:
        check_signals(self.signals, (1, 2, 3, 4))

    def _needs(self) -> tuple[str, ...]:
        return as_tuple(self.signals)

    def _names(self) -> list[str]:
        return [f"{signal}_mean" for signal in self._needs()]

    def _row(self, recording: Recording) -> list[float]:
        return [mean_of(recording.values(signal)) for signal in self._needs()]


def _plan(recordings: Recordings, options: Options) -> list[Means]:
    return [Means(chosen_signals(recordings, options))]


FAMILY = Family("means", "the mean of each signal", (Means,), _plan, ("signals",))
