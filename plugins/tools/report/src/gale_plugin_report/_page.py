"""Assembles the HTML page."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable
from importlib import resources
from pathlib import Path

import gale
from gale import kit

from gale_plugin_report import _ranges, _verdict
from gale_plugin_report._decisions import decision, parameters
from gale_plugin_report._explorer import explorer

_MOST_FAILURES = 100


def write_report(
    study: gale.Study, path: str | os.PathLike[str], answers: Iterable[str | os.PathLike[str]] = ()
) -> None:
    """Write a study's report: one HTML page that needs no other file and no network.

    The page has each output's accuracy, sliders to try any design, and the plots of
    `gale_plugin_report.plots`.

    Parameters
    ----------
    study
        The study. It may still be running.
    path
        The file to write. An existing one is replaced.
    answers
        Files that ``gale optimize -o`` or ``gale propagate -o`` has written, to open on.

    Raises
    ------
    GaleError
        If the file cannot be written, or its name ends in ``.gale``, ``.toml`` or ``.json``; or if
        the study's results, parameters or region have changed since an answer.
    """
    import jinja2

    from gale_plugin_report import plots
    from gale_plugin_report._section import image, section

    if Path(path).suffix in (".gale", ".toml", ".json"):
        raise gale.GaleError(f"{path} could be a study's own file. Use a name that ends in .html.")
    if Path(path).suffix.lower() in (".pdf", ".docx", ".pptx", ".xlsx", ".csv", ".png"):
        raise gale.GaleError("A report is a web page. Name it .html; a browser can print it.")
    study.check()
    title = f"{study.path.parent.name} / {study.path.stem}" if study.path else "Study"
    file = study.path.with_suffix(".toml").name if study.path else "study.toml"
    study.accuracy()  # so that the fit is kept in its file
    study = study.copy()  # results may arrive while the page is being drawn
    answers = [answers] if isinstance(answers, str | os.PathLike) else answers
    decisions = [decision(study, answer) for answer in answers]
    names, accuracy = list(_ranges.free(study)), study.accuracy()
    judged = [name for name, a in accuracy.items() if not math.isnan(a.r2)]
    constant = {k: a.caveat for k, a in accuracy.items() if k not in judged and not a.rmse}
    failed = [trial for trial in study.trials if trial.status == "failed"]
    sections = []
    with kit.progress("drawing the outputs", len(judged)) as advance:
        for name in judged:
            sections.append(section(study, name))
            advance()
    files = resources.files("gale_plugin_report")
    loader = jinja2.FunctionLoader(lambda name: (files / name).read_text("utf-8"))
    templates = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    page = templates.get_template("page.html").render(
        number=_verdict.number,
        decisions=decisions,
        parameters=parameters(study),
        model={"function": [], "programs": [], "files": []} | study.notes.get("model", {}),
        title=title,
        study=study,
        version=gale.__version__,
        progress=_verdict.progress(study),
        outputs=sections,
        constant=constant,
        unjudged={k: a.caveat for k, a in accuracy.items() if k not in [*judged, *constant]},
        explorer=explorer(study, judged) if judged else {"script": None, "note": ""},
        declarations=[
            (role, name, getattr(declared, "unit", None), _verdict.declaration(declared))
            for role, group in (("input", study.inputs), ("output", study.declared))
            for name, declared in group.items()
        ],
        free=len(names),
        suspects=[
            (name, trial)
            for name, declared in study.declared.items()
            if not isinstance(declared, gale.Derived)
            for trial in study.suspects(name)
        ],
        file=file,
        samples=[
            image(plots.samples(study, names[i : i + 2]))
            for i in range(0, len(names) if study.trials else 0, 2)
        ],
        failed=failed[-_MOST_FAILURES:],
        failures=len(failed),
    )
    try:
        kit.write_atomically(path, page)
    except OSError as error:
        raise gale.GaleError(f"Cannot write {path}: {error.strerror}. Check the path.") from None
