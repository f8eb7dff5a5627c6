"""Numbers in what a command prints."""

import re


def figures(text, label):
    (line,) = (line for line in text.splitlines() if line.startswith(f"{label}  "))
    return [float(each.replace(",", "")) for each in re.findall(r"-?\d[\d,.]*", line)]
