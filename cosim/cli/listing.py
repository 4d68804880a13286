from __future__ import annotations

import cosim
from cosim.cli import terminal


def command() -> None:
    """List the shipped scenarios and the slave types."""
    terminal.print_table(("Scenario", ""), cosim.list_scenarios().items())
    print()
    terminal.print_table(("Slave type", ""), cosim.list_types().items())
