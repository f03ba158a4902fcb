"""Assembles the HTML page."""

from __future__ import annotations

import base64
import io
import math
import os
import warnings
from importlib import resources
from pathlib import Path
from typing import Any

import gale

from gale_plugin_report import _ranges, _verdict
from gale_plugin_report._sensitivity import is_reliable, sobol_indices

_MOST_EFFECTS = 12
_MOST_FAILURES = 100


def write_report(study: gale.Study, path: str | os.PathLike[str]) -> None:
    """Write one HTML page that needs no other file and no network."""
    import jinja2

    from gale_plugin_report import plots

    if Path(path).suffix in (".gale", ".toml"):
        raise gale.GaleError(f"{path} could be a study's own file. Use a name that ends in .html.")
    title = f"{study.path.parent.name} / {study.path.stem}" if study.path else "Study"
    file = study.path.with_suffix(".toml").name if study.path else "study.toml"
    study = study.copy()  # results may arrive while the page is being drawn
    names = list(study.inputs)
    failed = [trial for trial in study.trials if trial.status == "failed"]
    source = (resources.files("gale_plugin_report") / "page.html").read_text("utf-8")
    page = jinja2.Template(source, autoescape=True, undefined=jinja2.StrictUndefined).render(
        title=title,
        study=study,
        version=gale.__version__,
        progress=_verdict.progress(study),
        outputs=[_output(study, k) for k, a in study.accuracy().items() if not math.isnan(a.r2)],
        constant={
            k: a.caveat for k, a in study.accuracy().items() if math.isnan(a.r2) and not a.rmse
        },
        suspects=[(k, trial) for k in study.outputs for trial in study.suspects(k)],
        file=file,
        samples=[
            _image(plots.samples(study, names[i : i + 2]))
            for i in range(0, len(names) if study.trials else 0, 2)
        ],
        failed=failed[-_MOST_FAILURES:],
        failures=len(failed),
    )
    try:
        Path(path).write_text(page, encoding="utf-8")
    except OSError as error:
        raise gale.GaleError(f"Cannot write {path}: {error.strerror}. Check the path.") from None


def _output(study: gale.Study, name: str) -> dict[str, Any]:
    from gale_plugin_report import plots

    accuracy, surrogate = study.accuracy()[name], study.surrogate(name)
    indices = sobol_indices(study, name)
    ranked = sorted(indices, key=lambda key: -indices[key][1])
    effects = [plots.effects(study, name, [key]) for key in ranked[:_MOST_EFFECTS]]
    limits = [limit for figure in effects for limit in figure.axes[0].get_ylim()]
    for figure in effects:
        figure.axes[0].set_ylim(min(limits), max(limits))
    fixed = {key: _ranges.quantile(study.inputs[key], _ranges.MIDDLE)[0] for key in ranked[2:]}
    words, style = _verdict.grade(accuracy)
    return {
        "name": name,
        "grade": words,
        "style": style,
        "r2": _verdict.r2_text(accuracy.r2),
        "rmse": f"{accuracy.rmse:.3g}",
        "caveat": accuracy.caveat or "",
        "outlook": _verdict.outlook(study, name),
        "model": surrogate.describe() if hasattr(surrogate, "describe") else "",
        "reliable": is_reliable(accuracy),
        "accuracy": _image(plots.accuracy(study, name)),
        "predictions": _image(plots.predictions(study, name)),
        "sensitivity": _image(plots.sensitivity(study, name)) if len(ranked) > 1 else None,
        "surface": _image(plots.surface(study, name, ranked[:2])) if len(ranked) > 1 else None,
        "fixed": fixed,
        "effects": list(zip(ranked, map(_image, effects), strict=False)),
    }


def _image(figure: Any) -> str:
    import matplotlib

    buffer = io.BytesIO()
    # The browser sets the text, so it has whatever script the user's names are in.
    with matplotlib.rc_context({"svg.fonttype": "none"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()
