"""The settings of `sppaml recalibrate`."""

from pydantic import Field

from sppaml.analyses.evaluate.settings import EvaluateSettings
from sppaml.analyses.settings import Names, option


class RecalibrateSettings(EvaluateSettings):
    """The model and the options of `sppaml recalibrate`."""

    prevalence: float | None = option(
        None, "The share of cases where the model will be used. [default: that of this cohort]", gt=0, lt=1
    )
    adjust: Names = Field(default=[], max_length=0)
    subgroups: Names = Field(default=[], max_length=0)
    site: None = None
    # New recordings are prepared as in training, so these must be too.
    harmonise: bool = Field(default=False, le=0)


SETTINGS = RecalibrateSettings
