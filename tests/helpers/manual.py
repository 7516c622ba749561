"""Reading the manual's pages: their code blocks, their anchors and the figures that they print."""

import re

from support import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
VALIDATION = "docs/validation.md"
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)
NUMBER = re.compile(r"(?<![\w.])[-−]?\d+(?:\.\d+)?(?!\w|\.\d)")


def text_of_page(page):
    return (ROOT / page).read_text("utf-8")


def blocks(page, language):
    return [code for its_language, code in BLOCK.findall(text_of_page(page)) if its_language == language]


def prose(page):
    """Return the page without its code blocks, with each paragraph on one line."""
    return re.sub(r"(?<=\S)\n *(?=[^\s|#])", " ", BLOCK.sub("", text_of_page(page)))


def anchors(page):
    """Return the anchors that GitHub gives the page's headings."""
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", text_of_page(page)), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def rounds_to(value, printed, last_digits=0.6):
    """Whether a value lies within so many units of the last digit of a printed number.

    The default is a little over half a unit, since a value near a tie may round either way on another machine.
    """
    decimals = len(printed.partition(".")[2])
    return abs(value - float(printed.replace("−", "-"))) <= last_digits * 10**-decimals


def prints(page, values):
    """Whether a paragraph or a table's row has these values next to each other, to the digits that it shows."""
    values = list(values)
    for line in prose(page).splitlines():
        numbers = NUMBER.findall(line)
        for start in range(len(numbers) - len(values) + 1):
            candidates = numbers[start : start + len(values)]
            if all("." in each for each in candidates) and all(map(rounds_to, values, candidates)):
                return True
    return False
