"""Splitting one line into its fields."""

import csv

from solar_cli.formats import limits

csv.field_size_limit(limits.MAX_LINE_BYTES)


def split_line(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = line.strip()
    if '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split() if delimiter == " " else line.split(delimiter)
    return [cell.strip() for cell in cells]
