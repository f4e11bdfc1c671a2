"""The review of the recordings: their order, and the decision on each."""

from typing import Any, Literal

from sppaml.errors import SppamlError
from sppaml.io._options import BLIND, NOT_BLIND
from sppaml.io._review import reasons_to_exclude
from sppaml.web._editor import Change, Place
from sppaml.web._requests import Text
from sppaml.web._study_file import Changes
from sppaml.web._workspace import Workspace


class Decision(Place):
    """`blind` says that the page did not show whose recording it is."""

    action: Literal["accept", "exclude"]
    reason: Text = ""
    blind: bool = False


def review_queue(workspace: Workspace, with_names: bool) -> list[dict[str, Any]]:
    """The recordings, the worst first. An ID can give the group away, so names are hidden with it."""
    recordings, reading = workspace.recordings(), workspace.reading
    cohort, reasons = recordings.cohort, reasons_to_exclude(recordings.entries, reading)
    queue = []
    for row in filter(recordings.is_editable, range(len(cohort))):
        quality, status = recordings.quality(row), ""
        if reasons[row]:
            status = "excluded"
        elif workspace.has_study and recordings.keys[row] in reading.review:
            status = "corrected" if quality["edits"] else "accepted"
        entry = {"id": recordings.ids[row], "status": status, "reason": reasons[row]}
        entry["doubt"] = recordings.doubt(row)
        if with_names:
            names = {"subject": cohort.subjects[row], "group": cohort.groups[row], "file": quality["file"]}
            entry |= {key: str(name) for key, name in names.items()}
        # Equals follow their ids, since a list is often sorted by group.
        queue.append(((recordings.badness(row), entry["id"]), entry))
    return [entry for _, entry in sorted(queue, key=lambda pair: pair[0], reverse=True)]


def decide(workspace: Workspace, decision: Decision) -> None:
    study, row = workspace.study, workspace.row_of(decision)
    recordings, reason = workspace.recordings(), decision.reason.strip()
    if decision.action == "exclude" and not reason:
        raise SppamlError("The reason is missing.", "Say why the recording is excluded; the report lists it.")
    subject = recordings.entries[row].subject
    if decision.action == "accept" and subject in workspace.reading.exclude:
        raise SppamlError("Its subject is excluded as a whole.", "Take that back in step 2.")
    exclusion: Changes = {
        ("cohort", "exclude", recordings.keys[row]): reason if decision.action == "exclude" else None
    }
    study.change({**exclusion, **_reviewed(workspace, row, decision.blind)})


def edit(workspace: Workspace, change: Change) -> dict[str, Any]:
    """Store an edit. In a study it counts as a review of that recording."""
    row = workspace.row_of(change)
    editor = workspace.recordings().editor(row)
    # Only the page says how it showed the recording.
    reviewed = _reviewed(workspace, row, change.blind) if workspace.has_study and change.recording else {}
    outcome = editor.change(change)
    if reviewed:
        workspace.study.change(reviewed)
    return outcome


def _reviewed(workspace: Workspace, row: int, is_blind: bool) -> Changes:
    """A recording counts as reviewed blind only if every decision and edit on it was."""
    recordings = workspace.recordings()
    key, has_edits = recordings.keys[row], bool(recordings.cohort.recordings[row].edits)
    earlier = workspace.reading.review.get(key)
    was_blind = earlier == BLIND if earlier else not has_edits
    now = BLIND if is_blind and was_blind else NOT_BLIND
    return {} if now == earlier else {("cohort", "review", key): now}
