"""The one spelling of a plate's wells, in which files' names and plate maps meet."""

import re


def well_at(row: str, column: str) -> str:
    """A well's name, from its row as a letter or as a number from 1."""
    letter = chr(ord("A") + int(row) - 1) if row.isdecimal() else row
    return f"{letter}{int(column):02}"


def well_name(text: str) -> str | None:
    """A well as "B02", from "b2", "B-02", "B 2" or "r02c02". None if the text is no well."""
    match = re.fullmatch(r"([A-Z]{1,2})[ _-]*(\d{1,4})|R(\d\d)C(\d\d)", text.strip().upper())
    if match is None:
        return None
    return well_at(match[1] or match[3], match[2] or match[4])
