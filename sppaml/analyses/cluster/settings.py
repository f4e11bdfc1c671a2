"""The settings of `sppaml cluster`."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from sppaml._constants import ClusterMethod
from sppaml.analyses.settings import SEED, FeatureSettings, Names, option


def _as_list(value: Any) -> Any:
    if isinstance(value, str):
        return value.casefold().replace("k-means", "kmeans").replace(",", " ").split()
    return [value] if isinstance(value, int) else value


class ClusterSettings(FeatureSettings):
    """The options of `sppaml cluster`, and the `[cluster]` table of an experiment file."""

    needs_groups = False

    clusters: Annotated[list[Annotated[int, Field(ge=2, le=50)]], BeforeValidator(_as_list)] = option(
        [2, 3], "How many; a comma tries several.", "--clusters", "-k", min_length=1
    )
    method: Annotated[list[ClusterMethod], BeforeValidator(_as_list)] = option(
        ["kmeans", "em"], "The algorithms.", min_length=1
    )
    per_pulse: bool = option(False, "Cluster single pulses, not subjects.")
    axes: Names = option([], "Two features to plot. [default: principal components]")
    seed: int = SEED


SETTINGS = ClusterSettings
