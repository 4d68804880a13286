"""Print a benchmark's table as the docs hold it."""


def print_table(headings: str, rows: list[list[str]]) -> None:
    """The headings are split at semicolons."""
    names = headings.split("; ")
    for row in (names, ["---"] * len(names), *rows):
        print("|", " | ".join(row), "|")
    print(flush=True)
