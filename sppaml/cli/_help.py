"""A command's help, with its options under a few headings and the common ones first."""

from typing import Any

from typer.core import TyperCommand

# An option that is not named here is the command's own, and stands under `_OWN`.
_OWN = "Method"
_HEADINGS = {
    "Common options": "positive negative groups recordings out overwrite json help",
    "Who and what is analysed": "role where by phase within-subject max-corrected min-minutes",
    "Confounding": "harmonise adjust site subgroups",
    "Risks and threshold": "prevalence sensitivity specificity",
    _OWN: "",
    "Reading the files": "column channel unit rate encoding sheet start end pressure-delay skip-bad",
    "Running": "figures track track-report seed jobs scheduler quiet",
}
_PLACES = {
    f"--{flag}": (heading, place)
    for heading, flags in _HEADINGS.items()
    for place, flag in enumerate(flags.split())
}
_FEWEST_TO_GROUP = 25


class GroupedCommand(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        parameters = self.get_params(ctx)
        if len(parameters) < _FEWEST_TO_GROUP:
            super().format_options(ctx, formatter)
            return
        lines: dict[str, list[tuple[int, Any]]] = {heading: [] for heading in ("Arguments", *_HEADINGS)}
        for parameter in parameters:
            heading, place = _PLACES.get(max(parameter.opts, key=len), (_OWN, 0))
            if parameter.param_type_name == "argument":
                heading = "Arguments"
            record = parameter.get_help_record(ctx)
            if record:
                lines[heading].append((place, record))
        for heading, own in lines.items():
            if own:
                with formatter.section(heading):
                    formatter.write_dl([record for _, record in sorted(own, key=lambda line: line[0])])
