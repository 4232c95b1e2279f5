import re
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

from smallarea.tests.released.interface import FLAG
from smallarea.tests.released.manual import DOCS, PAGES, READ_NEXT, Manual


def test_the_pages_are_current(provider):
    written = {x.relative_to(DOCS).as_posix(): x.read_text("utf-8") for x in PAGES.rglob("*.html")}
    made = Manual(provider).pages()
    stale = [path for path in {*made, *written} if made.get(path) != written.get(path)]
    assert stale == [], "scripts/record manual"


def test_every_link_and_picture_is_there():
    broken = []
    for page in PAGES.rglob("*.html"):
        for path, _, place in re.findall(
            r'(?:href|src)="([^"#:]*)(#([^"]*))?"', page.read_text("utf-8")
        ):
            target = page.parent / path if path else page
            if not target.exists() or (place and f'id="{place}"' not in target.read_text("utf-8")):
                broken.append((page.name, path, place))
    assert broken == []


def test_each_help_button_opens_its_own_page(provider):
    for algorithm in provider.algorithms():
        page = Path(url2pathname(urlsplit(algorithm.helpUrl()).path))
        assert f"<h1>{algorithm.displayName()}</h1>" in page.read_text("utf-8")
    assert set(" ".join(READ_NEXT.values()).split()) == {x.name() for x in provider.algorithms()}


def test_labels_stand_alone_and_no_single_dialog_shows_a_dozen_inputs(provider):
    for algorithm in provider.algorithms():
        inputs = [x for x in algorithm.parameterDefinitions() if not x.isDestination()]
        assert [x.name() for x in inputs if re.match("Its |Their |Or:", x.description())] == []
        shown = [x for x in inputs if not x.flags() & FLAG.FlagAdvanced]
        assert len(shown) < 12 or hasattr(algorithm, "childAlgorithms"), algorithm.name()
