"""Write the elements of SSP files as text."""

SPACES = " ".join(
    f'xmlns:{prefix}="http://ssp-standard.org/SSP1/SystemStructure{name}"'
    for prefix, name in {
        "ssd": "Description",
        "ssc": "Common",
        "ssv": "ParameterValues",
        "ssm": "ParameterMapping",
    }.items()
)


def wrapped(tag, items):
    return f"<ssd:{tag}>{''.join(items)}</ssd:{tag}>" if items else ""


def connector(name, kind, unit=""):
    real = f'<ssc:Real unit="{unit}"/>' if unit else ""
    return f'<ssd:Connector name="{name}" kind="{kind}">{real}</ssd:Connector>'


def component(name, fmu="W", *bindings, unit=""):
    connectors = [
        connector("u", "input", unit),
        connector("y", "output", unit),
        connector("gain", "parameter"),
    ]
    inside = wrapped("Connectors", connectors) + wrapped("ParameterBindings", bindings)
    return f'\n<ssd:Component name="{name}" source="resources/{fmu}.fmu">{inside}</ssd:Component>'


def system(*elements, name="top", connectors=(), bindings=(), links=()):
    inside = wrapped("Connectors", connectors) + wrapped("ParameterBindings", bindings)
    inside += wrapped("Elements", elements) + wrapped("Connections", links)
    return f'<ssd:System name="{name}">{inside}</ssd:System>'


def transfer(tag, attributes, linear, suppress):
    inside = '<ssc:LinearTransformation factor="{}" offset="{}"/>'.format(*linear) if linear else ""
    return (
        f'\n<{tag} {attributes} suppressUnitConversion="{str(suppress).lower()}">{inside}</{tag}>'
    )


def link(start, end, linear=None, suppress=False, attributes=""):
    for side, name in (("start", start), ("end", end)):
        element, _, port = name.rpartition(".")
        attributes += f' {side}Connector="{port}"' + f' {side}Element="{element}"' * bool(element)
    return transfer("ssd:Connection", attributes, linear, suppress)


def entry(source, target, linear=None, suppress=False):
    return transfer("ssm:MappingEntry", f'source="{source}" target="{target}"', linear, suppress)


def mapping(*entries):
    return f'<ssm:ParameterMapping {SPACES} version="1.0">{"".join(entries)}</ssm:ParameterMapping>'


def values(given):
    """A value is a number, a number with its unit, or an element."""
    parameters = ""
    for name, value in given.items():
        number, _, unit = str(value).partition(" ")
        real = f'<ssv:Real value="{number}"' + f' unit="{unit}"' * bool(unit) + "/>"
        parameters += (
            f'<ssv:Parameter name="{name}">{value if number[0] == "<" else real}</ssv:Parameter>'
        )
    return f'<ssv:ParameterSet {SPACES} version="1.0" name="set"><ssv:Parameters>{parameters}</ssv:Parameters></ssv:ParameterSet>'


def binding(given, *entries, prefix=""):
    inside = wrapped("ParameterValues", [values(given)])
    inside += wrapped("ParameterMapping", [mapping(*entries)] if entries else [])
    return f'\n<ssd:ParameterBinding prefix="{prefix}">{inside}</ssd:ParameterBinding>'
