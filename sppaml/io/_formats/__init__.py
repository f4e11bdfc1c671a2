"""The registry of formats: modules with `matches(source)` and `read(source)`. The first match reads.

A format of several files also has `companions(source, paths)`, the files that are no recordings of their own.
It may have `beat_files(source)`: the file that edits lie beside, then any others that hold the signals.
An unmatched file is read as a plain table.
"""

from sppaml.io._formats import (
    acqknowledge,
    acqknowledge_hrv,
    apple_watch,
    beatscope,
    bids,
    biopac,
    edf,
    empatica,
    finometer,
    hexoskin,
    ishne,
    kubios,
    labchart,
    labchart_mat,
    nova,
    nova_folder,
    opensignals,
    physiozoo,
    polar_hrm,
    polar_logger,
    rea,
    task_force,
    wfdb,
)

# These are recognised without decoding the file as text.
BINARY = (nova_folder, wfdb, ishne, edf, labchart_mat, bids, biopac)
BEAT_TEXT = (
    nova,
    beatscope,
    finometer,
    task_force,
    kubios,
    polar_hrm,
    polar_logger,
    rea,
    hexoskin,
    acqknowledge_hrv,
)
SAMPLED_TEXT = (labchart, acqknowledge, opensignals, empatica, apple_watch, physiozoo)
SEVERAL_FILES = (wfdb, nova_folder, bids, empatica)
