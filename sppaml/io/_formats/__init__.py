"""The registry of formats: modules with `matches(source)` and `read(source)`. The first match reads.

Formats that look at `source.head` follow the binary ones. An unmatched file is read as a plain table.
"""

from sppaml.io._formats import (
    acqknowledge,
    beatscope,
    biopac,
    edf,
    finometer,
    kubios,
    labchart,
    nova,
    nova_folder,
    opensignals,
    polar_hrm,
    polar_logger,
    task_force,
    wfdb,
)

FORMATS = (
    nova_folder,
    wfdb,
    edf,
    biopac,
    nova,
    beatscope,
    finometer,
    task_force,
    kubios,
    polar_hrm,
    polar_logger,
    labchart,
    acqknowledge,
    opensignals,
)
