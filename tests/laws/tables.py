"""Read what only a report's text holds."""

import re

_NUMBER = r"\d[\d,]*(?:\.\d+)?"


def table_with(report, row):
    """Return the first table that has such a row, with its title and its note; or else nothing."""
    tables = [part for part in str(report).split("\n\n") if part.startswith("Table ")]
    return next((table for table in tables if re.search(rf"(?m)^ +{row}", table)), "")


def numbers_in(text):
    return [float(number.replace(",", "")) for number in re.findall(_NUMBER, text)]


def counts_by_arm(report, row):
    """Return two counts from the table of the outcome by arm, or None if there is none."""
    found = re.search(rf"(?m)^ +{row}.*?  +([\d,]+) +([\d,]+)$", table_with(report, "With "))
    return found and numbers_in(" ".join(found.groups()))


def subjects_by_arm(report):
    return counts_by_arm(report, "Subjects")
