"""Links between pages lead somewhere, and every page and picture can be reached."""

import re
from urllib.parse import unquote, urlsplit

import pytest
from manual import PAGES, ROOT, tokens


def links(page):
    """The file and the anchor of each link or picture inside the project."""
    for token in tokens(page):
        for part in token.children or []:
            address = urlsplit(part.attrs.get("href") or part.attrs.get("src") or "about:")
            if not address.scheme:
                yield (
                    (page.parent / unquote(address.path)).resolve() if address.path else page,
                    address.fragment,
                )


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = [
        "".join(part.content for part in after.children)
        for token, after in zip(tokens(page), tokens(page)[1:], strict=False)
        if token.type == "heading_open"
    ]
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    broken = [
        f"{target.name}#{anchor}"
        for target, anchor in links(page)
        if not target.exists() or (anchor and unquote(anchor) not in anchors(target))
    ]
    assert broken == []


def test_every_page_and_picture_is_linked_to():
    targets = {target for page in PAGES for target, _ in links(page) if target != page}
    assert [path.name for path in (ROOT / "docs").rglob("[!.]*.*") if path not in targets] == []
