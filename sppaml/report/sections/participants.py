"""The flow of participants, and how many more would narrow the interval."""

from sppaml.evaluation.estimate import Estimate
from sppaml.report import Report, performance
from sppaml.report.text import records
from sppaml.study import Study
from sppaml.study.participants import flow_table

_MARGINS = (0.1, 0.05, 0.025)


def add_participants(report: Report, study: Study, estimate: Estimate) -> None:
    flow = flow_table(study)
    needed = _subjects_needed(estimate)
    report.json |= {"subjects": study.sizes, "flow": records(flow), "subjects_needed": needed}
    report.context |= {"counts": study.sizes, "needed": needed, "skipped": study.cohort.skipped}
    report.paper_tables["Participants"] = flow.rename(columns={"recordings": f"{study.row_noun}s"}).rename(
        columns=str.capitalize
    )
    report.figures["participants"] = performance.flow_figure(flow, report.simulated, study.row_noun)


def _subjects_needed(estimate: Estimate) -> list[dict[str, float]]:
    """For the next two margins of the AUC that this cohort does not reach; to two digits."""
    needed = []
    for margin in _MARGINS:
        count = estimate.subjects_for(margin)
        if count > 1.1 * len(estimate.labels):
            needed.append({"margin": margin, "subjects": int(float(f"{count:.2g}"))})
    return needed[:2]
