"""The template that the report, the reform page and the statements share."""

import re

from peerwatt.results.pages import Listing, Note, Page, Picture, Section, Table, Verdict


def test_text_stays_text_in_every_part():
    text = '<script>"{{ 1 }}'
    parts = [text, Note(text), Verdict(text), Table([[text], [text]]), Table([[""]], text), Listing(text, text)]
    page = Page(text, [Picture(b"", text, 1)], [Section(text, parts)], contents=True).html()
    assert "<script" not in page
    assert page.count("&lt;script&gt;&#34;{{ 1 }}") == 13  # the titles stand twice each


def test_each_line_of_the_contents_leads_to_its_own_section():
    sections = [Section(run, ["Words.", Section("Feeder", [])]) for run in ("old", "new")]
    page = Page("Two runs", sections=sections, contents=True).html()
    links = re.findall(r'<a href="#([^"]+)">([^<]+)', page)
    assert [title for _, title in links] == ["old", "Feeder", "new", "Feeder"]
    assert len(dict(links)) == 4
    assert links == re.findall(r'<section id="([^"]+)"><h\d>([^<]+)', page)


def test_a_short_page_has_no_contents_and_no_empty_paragraphs():
    page = Page("Statement", ["", Note("")], [Section("Bill", [Table([["heading"]])])]).html()
    assert re.findall(r"<(nav|p|table)\b", page) == []
