"""All recordings of an open cohort, also the excluded ones, as they are edited and judged one by one."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from sppaml.errors import SppamlError, naming
from sppaml.io._entry import Entry
from sppaml.recording import Cohort, digest, fingerprint
from sppaml.study.quality import quality_row
from sppaml.web._editor import Editor
from sppaml.web._guard import Refusal

# Lower than the share at which `check` warns, since the editor is there to look.
_POOR = 0.05
# So many missing values count as much as one corrected value.
_MISSING_PER_CORRECTED = 4


class Recordings:
    """A row can shift when the study changes, so the page names a recording by its id. Not thread-safe.

    `keys` are the names under which the study's file knows them.
    """

    def __init__(self, cohort: Cohort, entries: Sequence[Entry] = (), keys: Sequence[str] = ()) -> None:
        self.cohort, self.entries, self.keys = cohort, entries, keys
        self.ids = [digest([], ascii((one.name, one.subject, one.origin, one.window))) for one in entries]
        # One at a time, as it holds the waveforms.
        self._editor = lru_cache(1)(self._open_editor)
        self._qualities: dict[int, dict[str, Any]] = {}

    def is_editable(self, row: int) -> bool:
        return row < len(self.entries) and self.entries[row].inspect is not None

    def row_of(self, recording_id: str) -> int:
        if recording_id not in self.ids:
            raise Refusal(
                409, "That recording is no longer in the study. Nothing was saved.", "Reload the page."
            )
        return self.ids.index(recording_id)

    def editor(self, row: int) -> Editor:
        """With the edits that its file has now, which may be another window's."""
        editor = self._editor(row)
        editor.reread()
        return editor

    def quality(self, row: int) -> dict[str, Any]:
        if row not in self._qualities:
            usual_seconds = float(np.median([one.duration for one in self.cohort.recordings]))
            self._qualities[row] = quality_row(self.cohort.recordings[row], None, usual_seconds)
        return self._qualities[row]

    def doubt(self, row: int) -> str:
        """What makes it a poor recording; empty if nothing does."""
        quality = self.quality(row)
        if quality["flags"]:
            return str(quality["flags"])
        if quality["corrected"] > _POOR:
            return f"{100 * quality['corrected']:.0f} % corrected"
        if quality["missing"] > _MISSING_PER_CORRECTED * _POOR:
            return f"{100 * quality['missing']:.0f} % missing"
        return ""

    def badness(self, row: int) -> tuple[bool, float]:
        """The key by which the review sorts the recordings."""
        quality = self.quality(row)
        return bool(quality["flags"]), max(quality["corrected"], quality["missing"] / _MISSING_PER_CORRECTED)

    def digest_of_edits(self) -> str:
        edited = [one for one in self.cohort.recordings if one.edits]
        return digest([], repr([(fingerprint(one), sorted(one.edits.items())) for one in edited]))

    def _open_editor(self, row: int) -> Editor:
        inspect = self.entries[row].inspect if self.is_editable(row) else None
        if not inspect:
            raise SppamlError(f"Recording {row + 1} has no beats to edit.", "Choose another.")
        with naming(self.entries[row].name):
            return Editor(inspect(), lambda editor: self._take_edits(row, editor))

    def _take_edits(self, row: int, editor: Editor) -> None:
        recordings = list(self.cohort.recordings)
        old, new = recordings[row], editor.recording
        if not (old.edits or new.edits):
            return
        of_sheet = {
            name: getattr(old, name) for name in ("name", "subject", "clinical", "simulated", "notes")
        }
        recordings[row] = replace(new, waveforms={**old.waveforms, **new.waveforms}, **of_sheet)
        self.cohort = replace(self.cohort, recordings=recordings)
        self._qualities.pop(row, None)
