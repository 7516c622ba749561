"""Each guide's commands run, and its figures, excerpts and pictures are those of the program.

These tests keep the manual in step with the program. Other tests hold the examples against independent results.
With CALIBRATE_PICTURES=1, the pictures of the manual are replaced by those that the commands draw.
"""

import os
import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest
from manual import BLOCK, NUMBER, prose, rounds_to, text_of_page
from support import ROOT, command

GUIDES = sorted((ROOT / "docs/guides").glob("*.md"))


def is_same_line(shown, printed):
    """Whether two lines have the same words, and numbers that differ by at most 2 in their last decimal."""
    if NUMBER.sub("#", shown).split() != NUMBER.sub("#", printed).split():
        return False
    pairs = zip(NUMBER.findall(shown), NUMBER.findall(printed), strict=True)
    return all(rounds_to(float(actual), number, 2.1 if "." in number else 0) for number, actual in pairs)


def is_part_of(part, whole):
    if isinstance(part, dict) and isinstance(whole, dict):
        return all(key in whole and is_part_of(value, whole[key]) for key, value in part.items())
    return part == whole


@pytest.mark.parametrize("guide", GUIDES, ids=lambda guide: guide.stem)
def test_a_guide_shows_what_its_commands_give(guide, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    problem, printed = {}, []
    for language, code in BLOCK.findall(text_of_page(guide)):
        if language == "toml":
            assert is_part_of(tomllib.loads(code), problem), code
        elif language == "text":
            for line in filter(None, code.splitlines()):
                assert any(is_same_line(line, each) for each in printed), "\n".join([line, "is not in", *printed])
        else:
            for line in code.splitlines():
                _, job, file, *options = shlex.split(line)
                status, out, err = command(capsys, job, file, *options)
                assert status == 0, err
                printed = out.splitlines()
                if job == "new":
                    problem = tomllib.loads(Path(file).read_text("utf-8"))

    pictures = re.findall(r"!\[.*\]\((.*)\)", text_of_page(guide))
    assert pictures
    for picture in pictures:
        (drawn,) = Path("plots").glob(f"[0-9][0-9]-{Path(picture).name}")
        if os.environ.get("CALIBRATE_PICTURES"):
            shutil.copy(drawn, guide.parent / picture)


@pytest.mark.parametrize("guide", GUIDES, ids=lambda guide: guide.stem)
def test_the_figures_in_a_guides_sentences_are_those_of_its_blocks(guide):
    in_blocks = [float(each) for _, code in BLOCK.findall(text_of_page(guide)) for each in NUMBER.findall(code)]
    quoted = [number for number in NUMBER.findall(prose(guide)) if "." in number]
    assert quoted
    assert [number for number in quoted if not any(rounds_to(value, number) for value in in_blocks)] == []
