"""The default model, with a search's best segmentations as further views of its blend."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sppaml.evaluation.cross_validation import Configuration
from sppaml.features import Block
from sppaml.model.pipeline import classifier_pipeline

Tables = Sequence[tuple[Block, pd.DataFrame]]
# The prior weight of all trials together, as that of the standard indices. Each trial gets an equal part,
# so that the best of many needs the more evidence to count.
_SEARCH_PRIOR = 3


def extended_default(
    default: Tables, found: Tables, tried: int
) -> tuple[Configuration, tuple[Block, ...], dict[str, pd.DataFrame]]:
    """The configuration, and per family its block and table, in which no column stands twice."""
    blocks = {block.family: block for block, _ in default}
    tables = {block.family: table for block, table in default}
    for block, table in found:
        own = blocks.get(block.family, replace(block, extractors=()))
        known = tables.get(block.family, table.iloc[:, :0])
        for extractor in block.extractors:
            new = replace(block, extractors=(extractor,)).columns.difference(known.columns, sort=False)
            if len(new):
                own = replace(own, extractors=(*own.extractors, extractor))
                known = pd.concat([known, table[new]], axis=1)
        blocks[block.family], tables[block.family] = own, known

    columns = pd.Index(np.concatenate([table.columns for table in tables.values()]))
    # The default blend counts its own columns, and `places` says where those now stand.
    places = columns.get_indexer(np.concatenate([block.columns for block, _ in default]))
    pipeline = classifier_pipeline("blend", [block for block, _ in default])
    blend = pipeline[-1]
    views: list[tuple[Any, ...]] = [
        (kind, places[own]) for kind, own in blend.views or [("standard", slice(None))]
    ]
    for block, _ in found:
        shares = [feature.name for feature in block.features if feature.kind == "share"]
        kind = "shares" if shares else "indices"
        views.append((kind, columns.get_indexer(shares or block.columns), _SEARCH_PRIOR / tried))
    blend.set_params(views=views, skewed=blend.skewed and places[blend.skewed].tolist())
    return Configuration("all/blend", tuple(tables), pipeline, "blend"), tuple(blocks.values()), tables
