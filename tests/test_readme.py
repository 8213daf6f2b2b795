"""The README quotes measured figures, and must follow when they are measured again."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
TIME = re.compile(r"[\d.]+ m?s\b")


def times_by_row(page):
    lines = (ROOT / page).read_text(encoding="utf-8").splitlines()
    return [set(TIME.findall(line)) for line in lines if line.startswith("|") and TIME.search(line)]


def test_each_row_of_times_comes_from_one_row_of_the_performance_page():
    quoted, measured = times_by_row("README.md"), times_by_row("docs/performance.md")
    assert quoted
    assert [row for row in quoted if not any(row <= each for each in measured)] == []
