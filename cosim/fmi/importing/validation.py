"""Check an FMU's description against the standard, quickly enough for a large one."""

import re

import fmpy
from fmpy.model_description import ValidationError

from cosim.fmi.importing.archive import Archive

_PART = r"""(?:[A-Za-z_]\w*|'(?:[^'\\]|\\.)+')(?:\[\d+(?:,\d+)*\])?"""
_NAME = rf"{_PART}(?:\.{_PART})*"
_LEGAL = {
    "flat": re.compile(r"[^\r\n\t]+"),
    "structured": re.compile(rf"{_NAME}|der\({_NAME}(?:,\d+)?\)", re.ASCII),
}


def findings_of(archive: Archive) -> list[str]:
    """FMPy's, but for the names. Its parser takes 10 ms for each of those."""
    findings = [
        f'The file path "{name}" contains a backslash.'
        for name in archive.stored_names
        if "\\" in name
    ]
    try:
        fmpy.read_model_description(str(archive.path), validate=True, validate_model_structure=True)
    except ValidationError as error:
        findings += error.problems
    except Exception as error:  # FMPy raises bare exceptions.
        findings.append(str(error))
    convention = archive.model.variableNamingConvention
    names = (variable.name for variable in archive.model.modelVariables)
    illegal = (name for name in names if not _LEGAL.get(convention, _LEGAL["flat"]).fullmatch(name))
    return findings + [f'"{name}" is not a legal {convention} name.' for name in illegal]
