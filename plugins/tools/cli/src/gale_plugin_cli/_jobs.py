"""What the commands know of executors whose jobs outlive GALE. Such a one has ``jobs(study)``."""

from __future__ import annotations

from typing import Any

import gale


def executor_name(executor: Any) -> Any:
    return executor.get("name") if isinstance(executor, dict) else executor


def keeps_jobs(executor: Any) -> bool:
    """Of an executor as study.toml gives it."""
    if not executor:
        return False
    return hasattr(gale.find("executor", executor_name(executor)).factory, "jobs")


def jobs(study: gale.Study) -> list[dict[str, Any]]:
    """The study's jobs, whatever study.toml says by now."""
    if all(trial.status != "pending" for trial in study.trials):
        return []
    keeping = [each for each in gale.installed("executor") if hasattr(each.factory, "jobs")]
    return [
        job | {"executor": each.name}
        for each in keeping
        for job in each.factory.jobs(study)  # type: ignore[attr-defined]
    ]


def job_lines(found: list[dict[str, Any]]) -> list[str]:
    lines = ["Jobs:"] * bool(found)
    for job in found:
        state = {"ended": "ended, and is yet to be collected"}.get(job["state"], job["state"])
        reason = f" ({job['reason']})" if job["reason"] else ""
        lines.append(f"  run {job['run']}: job {job['id']}, {state}{reason}")
    return lines
