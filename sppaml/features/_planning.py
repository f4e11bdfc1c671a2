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
        # Variants that would give the same columns count once.
        key = (*setting_tags(family, extractor), extractor._required_signals())
        distinct[key] = extractor
    extractors = tuple(distinct.values())
    if not extractors:
        raise SppamlError("Its options leave nothing to compute.", "Name at least one signal or coupling.")
    learner = family.learner.for_boxes(extractors, options) if family.learner else None
    block = Block(name, extractors, learner)
    for need in block.signals:
        without = lacking(recordings, need)
        if without:
            what = need if need in SIGNALS else f"a {need} waveform"
            who = f"{len(without)} of {len(recordings)} recordings lack ({some_names(without)})"
            if len(without) == len(recordings):
                who = "no recording has"
            raise SppamlError(f"It needs {what}, which {who}.", "Choose other features, or other recordings.")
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


def parse_sets(spec: Sequence[str]) -> list[list[str]]:
    """Sets such as `["sppa3", "means+variability", "all"]` as lists of names, all of which are known."""
    texts = [spec] if isinstance(spec, str) else spec
    items = [item for text in texts for item in text.split(",") if item.strip()]
    wanted = [[part.strip().casefold() for part in item.split("+")] for item in items]
    for names in wanted:
        check_known("feature family", names, [*FAMILIES, _ALL])
    return wanted


def expand_sets(
    spec: Sequence[str], recordings: Iterable[Any]
) -> tuple[dict[str, list[str]], dict[str, str]]:
    """The families of each set, by its name; and those that `all` leaves out, with the reason.

    Without any set: each default family, then their union. A family that is named is never left out:
    `plan_block` says why if it cannot be computed.
    """
    wanted = parse_sets(spec)
    named = {name for names in wanted for name in names}
    allowed, left_out = default_families(recordings) if _ALL in named or not named else ([], {})
    if left_out and not allowed:
        raise SppamlError(
            f"No feature family can be computed. {left_out.get('means') or left_out['table']}",
            "Use recordings that have a signal in common, or a table with columns of numbers.",
        )
    if not wanted:
        wanted = [[family] for family in allowed]
        if len(allowed) > 1:
            wanted.append([_ALL])

    sets = {}
    for names in wanted:
        families = [family for name in names for family in (allowed if name == _ALL else [name])]
        sets["+".join(dict.fromkeys(names))] = list(dict.fromkeys(families))
    return sets, {family: why for family, why in left_out.items() if family not in named}


def families_in(sets: Mapping[str, Sequence[str]]) -> list[str]:
    """The families of all the sets, each once."""
    return list(dict.fromkeys(family for families in sets.values() for family in families))


def feature_table(
    recordings: Iterable[Any],
    families: Sequence[str],
    options: Mapping[str, Options] | None = None,
    clean: bool = True,
) -> pd.DataFrame:
    """Clean the recordings and compute their features.

    Parameters
    ----------
    recordings : sequence of Recording, DataFrame of beats, or array of RR intervals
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
    names = families_in(expand_sets(families, rows)[0])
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
