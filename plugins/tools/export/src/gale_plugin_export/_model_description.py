"""The FMU's modelDescription.xml. Value references count the inputs, then the outputs' columns."""

from __future__ import annotations

from collections import Counter
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import gale

from gale_plugin_export._columns import input_words, output_words, quoted
from gale_plugin_export._graph import Graph


def model_description(graph: Graph, name: str, guid: str) -> bytes:
    doubted = ", ".join(quoted(entry["name"]) for entry in graph.outputs if not entry["trusted"])
    about = f"A surrogate's mean prediction. {graph.region}"
    about += f" Accuracy not trusted: {doubted}." * bool(doubted)
    root = Element("fmiModelDescription", fmiVersion="2.0", modelName=name, guid=guid)
    root.attrib |= {"description": about, "generationTool": f"GALE {gale.__version__}"}
    root.attrib |= {"variableNamingConvention": "flat", "numberOfEventIndicators": "0"}
    abilities = {
        "ModelExchange": "completedIntegratorStepNotNeeded",
        "CoSimulation": "canHandleVariableCommunicationStepSize",
    }
    for interface, ability in abilities.items():
        kind = SubElement(root, interface, {ability: "true"}, modelIdentifier=name)
        kind.set("canNotUseMemoryManagementFunctions", "true")
        SubElement(SubElement(kind, "SourceFiles"), "File", name=f"{name}.c")
    entries = [*graph.inputs, *graph.outputs]
    if units := sorted({_text(entry["unit"]) for entry in entries if entry.get("unit")}):
        definitions = SubElement(root, "UnitDefinitions")
        for unit in units:
            SubElement(definitions, "Unit", name=unit)
    categories = SubElement(root, "LogCategories")
    for category in ("logStatusWarning", "logStatusError"):
        SubElement(categories, "Category", name=category)
    SubElement(root, "DefaultExperiment", startTime="0", stopTime="1")
    _variables(SubElement(root, "ModelVariables"), graph)
    structure, first = SubElement(root, "ModelStructure"), len(graph.inputs) + 1
    for group in ("Outputs", "InitialUnknowns"):
        unknowns = SubElement(structure, group)
        for index in range(first, first + len(graph.columns)):
            SubElement(unknowns, "Unknown", index=str(index))
    indent(root)
    return b'<?xml version="1.0" encoding="UTF-8"?>\n' + tostring(root, "unicode").encode()


def _variables(parent: Element, graph: Graph) -> None:
    def add(name: str, causality: str, kind: str, words: str, unit: str | None) -> Element:
        attributes = {"name": _text(name), "valueReference": str(len(parent))}
        attributes |= {"causality": causality, "description": words}
        attributes["variability"] = "continuous" if kind == "Real" else "discrete"
        typed = {"unit": _text(unit)} if unit and kind == "Real" else {}
        return SubElement(SubElement(parent, "ScalarVariable", attributes), kind, typed)

    for entry in graph.inputs:
        kind = "Real" if entry["kind"] == "real" else "Integer"
        typed = add(entry["name"], "input", kind, input_words(entry), entry.get("unit"))
        codes = entry.get("codes") or [entry["low"], entry["high"]]
        typed.attrib |= {"min": repr(codes[0]), "max": repr(codes[-1])}
        typed.set("start", repr(entry["start"]))
    columns = iter(graph.columns)
    for entry in graph.outputs:
        for i in range(entry["size"] or 1):
            axis = f"{_text(entry['axis'])} = " if "axis" in entry else ""
            place = f"at {axis}{entry['grid'][i]:.12g}" if "grid" in entry else ""
            words = "; ".join(filter(None, [place, output_words(entry) * (i == 0)]))
            add(next(columns), "output", "Real", words, entry["unit"])
    ((name, count),) = Counter(variable.attrib["name"] for variable in parent).most_common(1)
    if count > 1:
        raise gale.GaleError(f"An FMU cannot have two variables named {name!r}. Rename one.")


def _text(text: str) -> str:
    """XML has no way to hold a control character."""
    return "".join(c if c.isprintable() else "_" for c in text)
