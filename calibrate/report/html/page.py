"""Sections as HTML, by Jinja2 with everything escaped."""

import base64
import hashlib
import json
import re
from functools import cache
from importlib import resources

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from calibrate.findings.optional import or_reason
from calibrate.report.content.blocks import Chart, Panels, Paragraph, Picture, Report, Section
from calibrate.report.content.scales import panel_scale
from calibrate.report.content.text import number_text
from calibrate.report.html.figures import LINES, figure_of, markup


def asset(name: str) -> str:
    """Return the text of report.css or charts.js."""
    return resources.files(__package__).joinpath(name).read_text("utf-8")


def chart_library() -> str:
    """Return the text of plotly.js."""
    from plotly.offline import get_plotlyjs

    return get_plotlyjs()


def _figure(chart: Chart, panels: Panels | None = None) -> str:
    """Return the JSON from which charts.js draws a chart, which may be one of the `panels`."""
    scale = panel_scale(panels, chart) if panels else None
    return json.dumps(figure_of(chart, scale), ensure_ascii=False, allow_nan=False, separators=(",", ":"))


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader(__package__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {
        "rich": lambda text: Markup(markup(text)),
        "kind": lambda block: type(block).__name__,
        "number": lambda cell: number_text(cell.value, cell.spec),
        "figure": _figure,
        # In an attribute between apostrophes, the many quotation marks of JSON can stay as they are.
        "in_apostrophes": lambda text: Markup(text.replace("&", "&amp;").replace("'", "&#39;").replace("<", "&lt;")),
        "base64": lambda data: base64.b64encode(data).decode(),
        "anchor": lambda name: re.sub(r"\W+", "-", name.lower()),
    }
    templates.globals |= {"LINES": LINES}
    return templates


def fragment(section: Section, titled: bool = True) -> str:
    """Return a `<section>` for an element of the class `calibrate`. `drawCharts` of charts.js draws its charts."""
    template = _templates().get_template("section.html")
    # The list tells the rendered text from a reason, which is text too.
    rendered = or_reason(lambda: [template.render(section=section, titled=titled)], "This section")
    if isinstance(rendered, str):
        section = Section(section.name, section.title, [Paragraph(rendered, "alert")])
        return template.render(section=section, titled=titled)
    return rendered[0]


def page(report: Report) -> bytes:
    """Return the report as one HTML file. Its policy lets only its own two scripts run, and nothing be fetched."""
    scripts = [chart_library(), asset("charts.js") + "drawCharts(document);\n"] if any(report.charts()) else []
    hashes = [base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts]
    template = _templates().get_template("page.html")
    text = template.render(
        report=report,
        fragments=[Markup(fragment(section, titled=index > 0)) for index, section in enumerate(report.sections)],
        style=Markup(asset("report.css")),
        scripts=list(map(Markup, scripts)),
        allowed=" ".join(f"'sha256-{digest}'" for digest in hashes) or "'none'",
    )
    return text.encode(errors="replace")


def notebook_view(report: Report) -> str:
    """Return the summary with still pictures, as a notebook may not run scripts, and should not grow by megabytes."""
    from calibrate.report.plots import plot

    summary = report.sections[0]
    blocks = [
        Picture(plot(block, "png"), block.title) if isinstance(block, Chart | Panels) else block
        for block in summary.blocks
    ]
    body = fragment(Section(summary.name, report.title, blocks))
    return f'<style>{asset("report.css")}</style><div class="calibrate">{body}</div>'
