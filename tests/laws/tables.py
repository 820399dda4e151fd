"""Read what only a report's text holds."""

import re

_NUMBER = r"\d[\d,]*(?:\.\d+)?"


def tables_with(report, row):
    """Return the tables that have such a row, each with its title and its note."""
    tables = [part for part in str(report).split("\n\n") if part.startswith("Table ")]
    return [table for table in tables if re.search(rf"(?m)^ +{row}", table)]


def numbers_in(text):
    return [float(number.replace(",", "")) for number in re.findall(_NUMBER, text)]


def counts_by_arm(report, row):
    """Return two counts from the table of the outcome by arm, or None if there is none."""
    table = next(iter(tables_with(report, "With ")), "")
    found = re.search(rf"(?m)^ +{row}.*?  +([\d,]+) +([\d,]+)$", table)
    return found and numbers_in(" ".join(found.groups()))


def subjects_by_arm(report):
    return counts_by_arm(report, "Subjects")
