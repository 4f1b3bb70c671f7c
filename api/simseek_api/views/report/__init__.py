"""The report: one HTML page that needs no server, and the short form that a notebook shows."""

import base64
import hashlib
import json
import re
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from simseek_api.views import assets
from simseek_core.algorithms.registry import METHODS, chosen_method, method_class
from simseek_core.figures.evidence import Evidence
from simseek_core.figures.view import View
from simseek_core.goals import registry
from simseek_core.result import BaseResult
from simseek_core.study import BaseStudy
from simseek_core.summary import summarise

_LONGEST_LINE = 300  # of the study as it is printed; the link beside it holds all of it
_MOST_LINES = 150
_MODULES = ("dom.js", "draw.js", "points.js", "report.js")

_TEMPLATES = Environment(
    loader=PackageLoader(__name__, "."),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def fragment(result: BaseResult) -> str:
    """The answer with no figures and no scripts."""
    return _TEMPLATES.get_template("fragment.html").render(summary=summarise(result))


def page(
    evidence: Evidence, simulator: Mapping[str, Any] | None = None, *, scientific: bool = False
) -> str:
    """`simulator` is the study file's own table, where the store knows it."""
    study, result = evidence.study, evidence.result
    drawn = registry.draw(evidence, View(has_slider=True)).items
    whole = study.as_dict() | ({"simulator": simulator} if simulator else {})
    return _TEMPLATES.get_template("report.html").render(
        summary=summarise(result, study, scientific=scientific),
        result=result,
        plots=drawn,
        figures={plot.key: plot.model_dump(include={"figure", "points"}) for plot in drawn},
        method=_method(study, result),
        study_text=_abridged(whole),
        study_link=base64.b64encode(json.dumps(whole).encode()).decode(),
        is_reproducible=study.runs.reproducible or study.runs.parallel == 1,
        version=version("simseek"),
        policy=policy(),
        style=Markup("".join(assets.own(name).text for name in ("base.css", "report.css"))),
        scripts=list(map(Markup, _scripts())),
    )


def _scripts() -> tuple[str, str]:
    """plotly, and our own modules joined into one."""
    own = "".join(assets.own(name).text for name in _MODULES)
    return assets.shipped("plotly.js").text, re.sub(r"(?m)^import .*|^export ", "", own)


@cache
def policy() -> str:
    """Its content security policy: only its own two scripts run, and nothing is loaded."""
    digests = (base64.b64encode(hashlib.sha256(text.encode()).digest()) for text in _scripts())
    allowed = " ".join(f"'sha256-{digest.decode()}'" for digest in digests)
    return (
        f"default-src 'none'; script-src {allowed}; style-src 'unsafe-inline'; "
        "img-src data: blob:; base-uri 'none'; form-action 'none'"
    )


def _method(study: BaseStudy, result: BaseResult) -> dict[str, Any]:
    citation, tables = "", {"runs": study.runs}
    if family := registry.driver_type(study).family:
        kind, options = chosen_method(family, study.method)
        if result.method in METHODS[family]:
            kind = method_class(family, result.method)
        citation, tables = kind.citation, {"method": options} | tables
    given = {
        f"{table}.{key}": value
        for table, section in tables.items()
        for key, value in section.model_dump(mode="json", exclude_none=True).items()
    }
    given |= {f"stop.{rule}": limit for rule, limit in result.stop.items()}
    return {
        "citation": citation,
        "settings": {key: _line(value) for key, value in given.items()},
    }


def _line(value: Any) -> str:
    text = json.dumps(value, ensure_ascii=False)
    return text if len(text) <= _LONGEST_LINE else f"{text[:_LONGEST_LINE]} …"


def _abridged(whole: Mapping[str, Any]) -> str:
    """JSON with a line for each key of each table."""
    entries = []
    for key, value in whole.items():
        if isinstance(value, Mapping) and value:
            inner = [f"    {_line(name)}: {_line(item)}" for name, item in value.items()]
            inner = inner[:_MOST_LINES] + ["    …"] * (len(inner) > _MOST_LINES)
            entries.append(f'  "{key}": {{\n' + ",\n".join(inner) + "\n  }")
        else:
            entries.append(f'  "{key}": {_line(value)}')
    return "{\n" + ",\n".join(entries) + "\n}"
