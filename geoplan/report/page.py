"""The one-file HTML report of a run."""

import jinja2

from geoplan.report.demand import count_sections, selection_sections
from geoplan.report.findings import TITLES, cautions, headline, key_figures
from geoplan.report.map import asset, draw_map, map_parts
from geoplan.report.map_data import has_shapes
from geoplan.report.oneway import oneway_sections
from geoplan.report.sections import assumption_sections, traffic_sections
from geoplan.results.run import Run

_SECTIONS = {
    "check": (assumption_sections,),
    "assign": (traffic_sections, assumption_sections),
    "counts": (count_sections, traffic_sections, assumption_sections),
    "select": (selection_sections, traffic_sections, assumption_sections),
    "oneway": (oneway_sections, traffic_sections, assumption_sections),
}


def render_report(run: Run) -> str:
    """A page that opens from disk with no network connection."""
    summary = run.summary
    template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(asset("page.html"))
    return template.render(
        title=f"{TITLES[summary['kind']]} · {summary['study']}",
        headline=headline(run),
        cautions=cautions(run),
        figures=key_figures(run),
        map=map_parts(draw_map(run)) if has_shapes(run.links) else {},
        sections=[section for sections in _SECTIONS[summary["kind"]] for section in sections(run)],
        style=asset("page.css"),
        footer=f"Made with geoplan {summary['version']}, seed {summary['seed']}. {summary['settings']['network']['credit']}",
    )
