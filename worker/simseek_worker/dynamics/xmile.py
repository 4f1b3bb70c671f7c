"""What PySD would misread in an XMILE file, or stumble over without saying where."""

from xml.etree.ElementTree import Element as Node

from simseek_worker.dynamics.base import ModelError

# PySD would run the first three as ordinary stocks, and a module without its connections.
_UNSUPPORTED = {
    "conveyor": "a conveyor",
    "queue": "a queue",
    "oven": "an oven",
    "connect": "a module with inputs",
}


def refuse_unsupported(root: Node) -> None:
    variables = root.findall("{*}model/{*}variables/*")
    for variable in variables:
        for tag, what in _UNSUPPORTED.items():
            if variable.find(f"{{*}}{tag}") is not None:
                raise ModelError(
                    f"[{variable.get('name')}] is {what}, which PySD cannot run; rebuild it "
                    "from plain stocks and flows"
                )
    for variable in variables:
        needs_equation = variable.tag.rpartition("}")[2] in ("stock", "flow", "aux")
        if needs_equation and not variable.findtext(".//{*}eqn", "").strip():
            raise ModelError(f"[{variable.get('name')}] has no equation; give it one")
    for setting in ("start", "stop", "dt"):
        if not root.findtext(f"{{*}}sim_specs/{{*}}{setting}"):
            raise ModelError(f"it has no <{setting}> in its <sim_specs>; add one")
