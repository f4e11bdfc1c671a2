"""The settings of `sppaml check`."""

from collections.abc import Sequence

from pydantic import Field

from sppaml.analyses.settings import NEGATIVE, ClassGroups, DesignSettings, Names, option, two_classes
from sppaml.errors import SppamlError

_MAX_GROUPS = 20


class CheckSettings(DesignSettings):
    """The options of `sppaml check`, and the `[check]` table of an experiment file.

    Parameters
    ----------
    positive, negative : list of str
        The groups of the cases, and of the controls. By default every group stands on its own.
    roles, by, harmonise, max_corrected, min_minutes, site, within_subject, out, figures
        As in `TrainSettings`.
    adjust, seed
        Not used: a check adjusts for nothing, and draws no random numbers.

    Examples
    --------
    >>> CheckSettings(positive="PE", max_corrected=0.2).positive
    ['PE']
    """

    needs_groups = False
    refuses_copies = False
    sets_up_study = True

    positive: Names = option([], "The group of the cases. [default: every group on its own]")
    negative: Names = NEGATIVE
    adjust: Names = Field(default=[], max_length=0)

    def class_groups(self, known: Sequence[str], source: str) -> ClassGroups:
        if self.positive or self.negative:
            return two_classes(self.positive, self.negative, known, source)
        if len(known) > _MAX_GROUPS:
            raise SppamlError(
                f"It has {len(known)} groups; the limit is {_MAX_GROUPS}.",
                "Check the group column, or name the two sides with --positive and --negative.",
                source,
            )
        return super().class_groups(known, source)


SETTINGS = CheckSettings
