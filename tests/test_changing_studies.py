"""A user edits, kills, accepts and resumes a study at random."""

import contextlib
import json
import os
import shutil
import tempfile
from collections import Counter
from pathlib import Path

import gale
import pytest
from gale._running import loop
from gale._study.access import RunnerAccess
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from tests.test_docs import blocks


class User(RuleBasedStateMachine):
    """The model is ``load * deck * script * (a + c)``, and ten times that if read as ``v``."""

    def __init__(self, cli):
        super().__init__()
        self.cli, self.root = cli, Path(tempfile.mkdtemp(dir=cli.root))
        (self.root / "0").mkdir()
        os.chdir(self.root / "0")
        self.factors = {"load": 1, "deck": 1, "script": 1}
        self.name, self.read, self.has_c, self.fix, self.end = "a", "u", False, None, "\n"
        self.write()

    @property
    def model(self):
        """All that the results may depend on, for one who does not know the solver."""
        return (*self.factors.values(), self.name, self.has_c)

    def truth(self, params):
        load, deck, script = self.factors.values()
        value = load * deck * script * (params[self.name] + params.get("c", 2))
        return value * {"u": 1, "v": 10}[self.read]

    def write(self):
        load, deck, script = self.factors.values()
        formerly = ", formerly = 'a'" * (self.name != "a")
        fix = f", fix = {self.fix}" * bool(self.fix)
        files = {
            "study.toml": f"""
                surrogate = "gp"
                acquisition = "lhs"
                budget = 60
                [inputs]
                {self.name} = {{ low = 1, high = 2{formerly} }}
                {f"c = {{ low = 1, high = 3, was = 2{fix} }}" * self.has_c}
                [parameters]
                load = {load}
                [simulator]
                command = ["sh", "solver.sh", "{{{{run_id}}}}", "{{{{study_dir}}}}/finished"]
                templates = ["deck"]
                read.y = {{ regex = '{self.read} = (\\S+)' }}
            """,
            "deck": f"{{{{load}}}} {deck} {{{{{self.name}}}}} {'{{c}}' if self.has_c else 2}\n",
        }
        for name, text in files.items():
            Path(name).write_text(text, newline=self.end)
        y = f"$1 * $2 * {script} * ($3 + $4)"
        printed = f'printf "u = %.17g v = %.17g\\n", {y}, 10 * {y}'
        Path("solver.sh").write_text(f"awk '{{ {printed} }}' deck\necho $1 >> $2\n")

    def trials(self):
        with gale.load("study.gale") as study:
            return study.trials

    @property
    def is_blocked(self):
        has_results = any(t.status == "done" for t in self.trials())
        return has_results and (self.model, self.read) != (self.accepted, self.read_as)

    @initialize()
    def start(self):
        self.cli.ok("run", "--budget", 2)
        self.accepted, self.read_as = self.model, self.read

    @rule(part=st.sampled_from(["load", "deck", "script"]))
    def edit_the_model(self, part):
        self.factors[part] = 3 - self.factors[part]
        self.write()

    @rule(change=st.sampled_from(["add", "rename", "fix", "read", "line ends"]))
    def edit_the_study(self, change):
        self.has_c |= change == "add"
        self.name = "width" if change == "rename" else self.name
        self.fix = (None if self.fix else 2.5) if change == "fix" else self.fix
        self.read = {"u": "v", "v": "u"}[self.read] if change == "read" else self.read
        self.end = {"\n": "\r\n", "\r\n": "\n"}[self.end] if change == "line ends" else self.end
        self.write()

    @rule()
    def move_the_folder(self):
        here = Path.cwd()
        os.chdir(here.rename(here.with_name(here.name + "0")))

    @rule(
        command=st.sampled_from(["run", "fresh", "confirm"]),
        kill=st.sampled_from([None, (RunnerAccess, "record"), (loop, "evaluate")]),
    )
    def simulate(self, command, kill):
        """A kill leaves the disk as it was at that moment: before a result is stored, or a run."""
        with gale.load("study.gale") as study, study.claim():
            done = len(study.y)
        arguments = {
            "fresh": ("validate", "study.toml", "--fresh", 2),
            "confirm": ("optimize", "--maximize", f"-abs(y - {done + 3.3})", "--confirm", 1),
        }.get(command if done > 1 else "", ("run", "--budget", done + 2))
        is_blocked, moment = self.is_blocked, self.root / "moment"
        with pytest.MonkeyPatch.context() as patch:
            if kill:
                usual = getattr(*kill)

                def killed(*given):
                    with contextlib.suppress(FileExistsError):
                        shutil.copytree(".", moment, ignore=shutil.ignore_patterns("*.lock*"))
                    return usual(*given)

                patch.setattr(*kill, killed)
            outcome = self.cli(*arguments)
        assert outcome.code == 2 * is_blocked, outcome.err
        if moment.exists():
            shutil.rmtree(here := Path.cwd())
            os.chdir(moment.rename(here))
        if not is_blocked:
            self.accepted, self.read_as = self.model, self.read

    @precondition(lambda self: self.model != self.accepted)
    @rule(is_careful=st.booleans())
    def accept(self, is_careful):
        withdraw = is_careful or self.model[:3] != self.accepted[:3]
        self.cli.ok("accept", *["--withdraw"] * withdraw)
        self.accepted = self.model

    @precondition(lambda self: self.read != self.read_as)
    @rule()
    def reread(self):
        self.cli.ok("reread")
        self.read_as = self.read

    @invariant()
    def no_answer_rests_on_another_model(self):
        Path("points.csv").write_text(f"{self.name},c\n1.5,2\n")
        outcome = self.cli("predict", "study.toml", "points.csv")
        done = [trial for trial in self.trials() if trial.status == "done"]
        assert outcome.code == (2 if self.is_blocked or not done else 0), outcome.err
        if outcome.code == 0:
            assert [t.y["y"] for t in done] == pytest.approx([self.truth(t.params) for t in done])
        assert bool(json.loads(self.cli.ok("status", "--json").out)["changes"]) == self.is_blocked

    @invariant()
    def no_finished_run_is_repeated_or_lost(self):
        finished = Counter(map(int, Path("finished").read_text().split()))
        assert set(finished.values()) == {1}
        waiting = {int(file.stem) for file in Path("study.gale.receipts").glob("*.json")}
        assert {trial.id for trial in self.trials() if trial.y} | waiting == set(finished)


@pytest.mark.slow
@pytest.mark.needs("sh", "awk")
def test_no_run_is_mixed_lost_or_repeated(cli):
    cli.root = Path.cwd()
    examples = int(os.environ.get("GALE_EXAMPLES", 8))
    chosen = settings(max_examples=examples, stateful_step_count=16, phases=[Phase.generate])
    run_state_machine_as_test(lambda: User(cli), settings=chosen)


def test_the_manuals_example(capsys):
    (_, _, code), (_, _, printed) = blocks("docs/changing.md")[-2:]
    exec(code, namespace := {"__name__": "example"})
    assert capsys.readouterr().out == printed
    assert namespace["study"].predict([[50]]) == pytest.approx([360], rel=0.01)
