"""Small StochSD files, written from a few words each."""

import re
from xml.etree.ElementTree import Element, SubElement, tostring

from simseek_core.study import SimulatorSpec
from simseek_worker.simulators.model import ModelSimulator


def stock(name, start, **more):
    return "Stock", {"name": name, "InitialValue": str(start), **more}


def variable(name, equation, **more):
    return "Variable", {"name": name, "Equation": str(equation), **more}


def flow(name, rate, source="", target="", **more):
    return "Flow", {"name": name, "FlowRate": str(rate), "ends": (source, target), **more}


def link(source, target, **more):
    return "Link", {"id": f"{source}>{target}", "ends": (source, target), **more}


def draw(*parts, step=1, length=10, start=0, linked=True, **settings):
    """An element's id is its name, unless it is given. With `linked`, each [name] has a link."""
    model = Element("InsightMakerModel")
    root = SubElement(model, "root")
    times = {"TimeStart": str(start), "TimeStep": str(step), "TimeLength": str(length)}
    SubElement(root, "Setting", {"StrictLinks": "true", "TimeUnits": "Days", **times, **settings})
    links = [
        link(used, attributes["name"])
        for _, attributes in (parts if linked else ())
        for used in re.findall(r"\[([^\[\]]+)\]", str(list(attributes.values()))[1:])
    ]
    for tag, given in (*parts, *links):
        attributes = {"id": given.get("name", ""), **given}
        source, target = attributes.pop("ends", ("", ""))
        SubElement(SubElement(root, tag, attributes), "mxCell", source=source, target=target)
    return tostring(model, encoding="unicode")


def simulator(folder, text, name="model.ssd", **settings):
    (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return ModelSimulator(SimulatorSpec(model=name, **settings), folder)


def simulate(folder, *parts, params=None, seed=0, **settings):
    return simulator(folder, draw(*parts, **settings)).run(params or {}, seed)


def series_of(folder, equation, *parts, **settings):
    return simulate(folder, *parts, variable("y", equation), **settings)["y"]
