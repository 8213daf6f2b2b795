import re
import sys
from xml.etree import ElementTree

import ausgleich as ag
from ausgleich._report.document import Column, Document, Section, Table
from ausgleich._report.html import as_html, as_page
from ausgleich._report.text import as_text

PLOT = ag.mean([1.0, 2.0, 4.0]).plot


def saying(text, rows=1):
    """A document with the text in each of seven places."""
    table = Table([Column(text, [text] * rows, numeric=False)])
    return Document([text], text, [text], [Section(text, [text, table])])


def parsed(fragment):
    return ElementTree.fromstring(f"<body>{fragment}</body>")


def test_text_is_never_markup():
    text = "<i>a & $b$</i>"
    assert "".join(parsed(as_html(saying(text))).itertext()).count(text) == 7
    assert "<i>" not in as_page(saying(text), PLOT)


def test_control_characters_are_spelt_out():
    for layout in (as_html, as_text):
        assert layout(saying("a\x1b[1m\r\x9b")).count(r"a\x1b[1m\r\x9b") == 7


def test_styles_touch_nothing_around_the_fragment():
    rules = parsed(as_html(saying("a"))).find("style").text.strip().splitlines()
    selectors = [part for rule in rules for part in rule.partition("{")[0].split(", ")]
    assert all(selector.startswith(".ausgleich ") for selector in selectors)


def test_a_long_table_is_cut_for_a_notebook_and_whole_on_a_page():
    document = saying("a", rows=1000)
    folded = parsed(as_html(document)).find(".//details")
    assert len(folded.findall(".//td")) == 200
    assert "first 200 of 1,000 rows" in folded.find("summary").text
    assert as_page(document, PLOT).count("<td") == 1000


def test_a_page_needs_no_other_file():
    page = as_page(saying("a"), PLOT)
    assert re.findall(r'(?:src|href)="([^,"]*)', page) == ["data:image/png;base64"]
    assert "<script" not in page


def test_without_matplotlib_a_page_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    assert "ausgleich[plot]" in as_page(saying("a"), PLOT)
