"""Blocks and feature tables from the names and options of families."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from sppaml._progress import announce
from sppaml.errors import SppamlError, check_known
from sppaml.features._block import Block, setting_tags
from sppaml.features._family import Options, Recordings, lacking, some_names
from sppaml.features._registry import FAMILIES, family_named
from sppaml.recording import SIGNALS, as_recordings
from sppaml.signals._cleaning import clean_all

_ALL = "all"


def plan_block(family: str, recordings: Iterable[Any], options: Options | None = None) -> Block:
    """A family's block for these recordings, or a `SppamlError` that says why there is none."""
    kind = family_named(family)
    try:
        return _plan(kind.name, as_recordings(recordings), options or {})
    except SppamlError as error:
        raise SppamlError(f"The {family} features cannot be computed. {error.cause}", error.remedy) from None


def _plan(name: str, recordings: Recordings, given: Options) -> Block:
    family = FAMILIES[name]
    if given and not family.options:
        raise SppamlError(f"It has no options; got {next(iter(given))!r}.", "Leave it out.")
    check_known("option", given, family.options)
    if not recordings:
        raise SppamlError("There are no recordings.", "Give at least one.")
    options = {**family.presets, **given}
    distinct = {}
    for extractor in family.plan(recordings, options):
        extractor._check()
        distinct[*setting_tags(family, extractor), extractor._required_signals()] = extractor
    if not (extractors := tuple(distinct.values())):
        raise SppamlError("Its options leave nothing to compute.", "Name at least one signal or coupling.")
    block = Block(name, extractors, family.learner and family.learner.for_boxes(extractors, options))
    for need in block.signals:
        if without := lacking(recordings, need):
            what = need if need in SIGNALS else f"a {need} waveform"
            who = f"{len(without)} of {len(recordings)} recordings lack ({some_names(without)})"
            raise SppamlError(
                f"It needs {what}, which {'no recording has' if len(without) == len(recordings) else who}.",
                "Choose other features, or other recordings.",
            )
    return block


def default_families(recordings: Iterable[Any]) -> tuple[list[str], dict[str, str]]:
    """The default families that the recordings allow, and for each other one why not."""
    rows = as_recordings(recordings)
    is_table = not any(recording.signals or recording.waveforms for recording in rows)
    allowed, left_out = [], {}
    for family in FAMILIES.values():
        if family.default and (family.name == "table") == is_table:
            try:
                allowed.append(_plan(family.name, rows, {}).family)
            except SppamlError as error:
                left_out[family.name] = error.cause
    return allowed, left_out


def expand_sets(
    spec: Sequence[str], recordings: Iterable[Any]
) -> tuple[dict[str, list[str]], dict[str, str]]:
    """Sets such as `["sppa3", "means+variability", "all"]` as lists of families, and what `all` leaves out.

    Without any set: each default family, then their union. A family that is named is never left out:
    `plan_block` says why if it cannot be computed.
    """
    items = [item for text in ([spec] if isinstance(spec, str) else spec) for item in text.split(",")]
    wanted = [[part.strip().casefold() for part in item.split("+")] for item in items if item.strip()]
    names = [name for parts in wanted for name in parts]
    check_known("feature family", names, [*FAMILIES, _ALL])
    allowed, left_out = default_families(recordings) if _ALL in names or not names else ([], {})
    if left_out and not allowed:
        raise SppamlError(
            f"No feature family can be computed. {left_out.get('means') or left_out['table']}",
            "Use recordings that have a signal in common, or a table with columns of numbers.",
        )
    wanted = wanted or [[name] for name in allowed] + ([[_ALL]] if len(allowed) > 1 else [])
    sets = {
        "+".join(dict.fromkeys(parts)): list(
            dict.fromkeys(family for part in parts for family in (allowed if part == _ALL else [part]))
        )
        for parts in wanted
    }
    return sets, {name: why for name, why in left_out.items() if name not in names}


def feature_table(
    recordings: Iterable[Any],
    families: Sequence[str],
    options: Mapping[str, Options] | None = None,
    clean: bool = True,
) -> pd.DataFrame:
    """Clean the recordings and compute their features.

    Parameters
    ----------
    recordings : sequence of Recording or DataFrame
        As they were read.
    families : sequence of str
        Names of feature families; `"all"` stands for the default ones that the signals allow.
    options : mapping of str to mapping, optional
        Per family, such as `{"sppa3": {"bins": 6}}`.
    clean : bool
        Correct ectopic beats and artefacts first.

    Returns
    -------
    DataFrame of shape (recordings, features)
        `attrs["notes"]` says what is missing, and why.

    Examples
    --------
    >>> feature_table(recordings, ["means"]).columns.tolist()
    ['bbi_mean', 'sbp_mean', 'dbp_mean', 'resp_mean']
    """
    rows, options = as_recordings(recordings), options or {}
    if not len(families):
        raise SppamlError("No feature family is chosen.", f"Choose from: {', '.join([*FAMILIES, _ALL])}.")
    names = list(
        dict.fromkeys(name for members in expand_sets(families, rows)[0].values() for name in members)
    )
    for name in names:
        if family_named(name).learner:
            raise SppamlError(
                f"The {name} features learn from the groups, so a table of them would leak the labels.",
                "Use them with `sppaml train`, or get the descriptive tables from `sppaml levels`.",
            )
    check_known("family among the options", options, names)
    rows = clean_all(rows) if clean else rows
    tables, notes = [], []
    for block in [plan_block(name, rows, options.get(name)) for name in names]:
        tables.append(block.table(rows))
        notes += block.notes(rows, tables[-1])
    table = pd.concat(tables, axis=1)
    table.attrs["notes"] = tuple(dict.fromkeys(notes))
    for note in table.attrs["notes"]:
        announce(note)
    return table
