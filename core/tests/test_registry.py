import gale
import pytest

FARTHEST = """
class Farthest:
    "Fills gaps."
    def __init__(self, power=2):
        self.power = power
    def score(self, context, X):
        return context.nearest(X).distance

@gale.hookimpl
def gale_acquisitions():
    return {"farthest": Farthest}
"""


def test_names_ignore_case_and_punctuation():
    assert gale.find("acquisition", "DL-ASED").name == "dlased"
    assert gale.find("surrogate", "Auto_GP").name == "auto-gp"


def test_a_third_party_is_listed_built_and_run(plugin):
    plugin("acme", FARTHEST)
    found = gale.find("acquisition", "farthest")
    assert (found.package, found.version, found.summary) == ("acme", "1.2", "Fills gaps.")
    assert found.options == {"power": 2}
    assert gale.create("acquisition", "farthest", power=3).power == 3
    study = gale.run(sum, [(0, 1)], budget=10, acquisition="farthest", surrogate="gp")
    assert len(study.y) == 10


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        ("import no_such_library", "No module named 'no_such_library'"),
        ("raise SystemExit('licence')", "licence"),
        ("GALE_API = 2", "written for plugin API 2.*upgrade gale-core"),
        ("@gale.hookimpl\ndef gale_aquisitions(): ...", "unknown hook 'gale_aquisitions'"),
        ("@gale.hookimpl\ndef gale_acquisitions(extra): ...", "extra"),
        ("@gale.hookimpl\ndef gale_acquisitions(): return 1 / 0", "ZeroDivisionError"),
        ("@gale.hookimpl\ndef gale_acquisitions(): return ['x']", "must return a dict"),
    ],
)
def test_a_broken_plugin_is_reported_and_harms_no_other(plugin, source, reason):
    plugin("aaa", source)
    plugin("acme", FARTHEST)
    assert {"farthest", "guess"} <= set(gale.available("acquisition"))
    assert list(gale.broken_plugins()) == ["aaa (aaa)"]
    with pytest.raises(gale.GaleError, match=f"(?s){reason}"):
        gale.create("acquisition", "aaa")


def test_a_name_claimed_twice_fails_only_when_used(plugin):
    plugin("acme", FARTHEST)
    plugin("zenith", FARTHEST)
    assert gale.create("acquisition", "guess").alpha == 1
    with pytest.raises(gale.GaleError, match="acme and zenith"):
        gale.create("acquisition", "farthest")


def test_misspellings_get_suggestions():
    with pytest.raises(gale.GaleError, match="Did you mean 'guess'"):
        gale.create("acquisition", "gues")
    with pytest.raises(gale.GaleError, match=r"no option 'kernal'. Did you mean 'kernel'"):
        gale.create("surrogate", "gp", kernal="matern52")
    with pytest.raises(gale.GaleError, match="no kind 'model'"):
        gale.available("model")


def test_a_plugin_declares_a_kind_that_another_offers(plugin, cli):
    plugin("aaa", "@gale.hookimpl\ndef gale_meshers(): return {'tets': dict}")
    plugin(
        "zenith",
        """
        class Kinds:
            @gale.hookspec
            def gale_meshers(self): ...

        @gale.hookimpl
        def gale_add_kinds(manager):
            manager.add_hookspecs(Kinds)
        """,
    )
    assert "mesher" in gale.kinds() and not gale.broken_plugins()
    assert gale.available("mesher") == ["tets"] and gale.create("mesher", "tets") == {}
    assert cli.ok("plugins", "--kind", "mesher").out.splitlines()[1].split()[:2] == [
        "tets",
        "mesher",
    ]


OUTDATED = """
class Old:
    fit = predict = parts = lambda self, X, y: None
    {member}

@gale.hookimpl
def gale_{kind}s():
    return {{"old": Old}}
"""


@pytest.mark.parametrize(
    ("kind", "member"),
    [
        ("surrogate", "def set_extras(self, extras): ..."),
        ("surrogate", "uses = ('std',)"),
        ("modeller", "def combine(self, data, models, fit, state): ..."),
        ("fidelity_model", "def attach(self, surrogate, build): ..."),
        ("array_model", "def attach(self, surrogate, size, grid): ..."),
    ],
)
def test_a_package_for_an_earlier_contract_is_refused_by_name(plugin, kind, member):
    plugin("acme", OUTDATED.format(kind=kind, member=member))
    inputs = {"a": (0, 1), "mesh": gale.Fidelity([1, 2])}
    is_array = kind == "array_model"
    options = {"outputs": {"y": gale.Vector(2, model="old")}} if is_array else {kind: "old"}
    with pytest.raises(gale.GaleError, match=f"{kind} 'old' of acme was written for .* an earlier"):
        gale.Study(inputs, **options)
