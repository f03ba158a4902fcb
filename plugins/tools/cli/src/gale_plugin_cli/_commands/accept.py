"""``gale accept``."""

import json
from typing import Annotated

import gale
import typer

from gale_plugin_cli import _config, _console
from gale_plugin_cli._config import StudyFile
from gale_plugin_cli._console import say
from gale_plugin_cli._shell import quoted
from gale_plugin_cli._simulators.changes import of_a_config


def accept(
    path: StudyFile = _config.DEFAULT,
    withdraw: Annotated[
        bool, typer.Option("--withdraw", help="They do not hold: keep them on record only.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="For other programs.")] = False,
) -> None:
    """Say that the stored results still hold after a change of the model, or that they do not."""
    config = _config.read(path)
    if not config.has_study:
        raise gale.GaleError(f"{path} has no runs yet, so there is nothing to accept.")
    config.open_with_limits(in_memory=True)  # a mistake in the file must not cost the runs
    study = gale.load(_config.results_file(path))
    runs = sum(trial.counted for trial in study.trials)
    if not withdraw:
        study = config.with_todays_inputs(study)
    study.changes(of_a_config(config, study))
    accepted = study.accept(withdraw=withdraw)
    unread = study.changes()
    if withdraw:
        study = config.open(None)
    if as_json:
        document = {"accepted": accepted, "withdrawn": runs * withdraw, "changes": unread}
        typer.echo(json.dumps(document, indent=2))
        return
    say("Accepted:" if accepted else "The model has not changed.")
    for change in accepted:
        say(f"  {change}")
    if withdraw:
        say(f"{runs} runs are withdrawn, and stay on record. Next: gale run {quoted(path)}")
        return
    if any(change.startswith("the unit of") for change in accepted):
        say("No number was converted: the stored values now count as being in the new unit.")
    say(f"The study keeps its runs: {_console.counts_text(study)}.")
    if unread:
        say(f"Still, {'; '.join(unread)}. Next: gale reread {quoted(path)}")
