"""What a release promises, as plain data: its names, signatures, options and JSON keys, and its results.

`PYTHONPATH=benchmarks python tests/helpers/surface.py FOLDER`, run with a release installed, stores them for the
problems in that folder. It needs `problem.toml`, `tests.csv`, and `jobs.toml`, which has the command line of each job.
Stored files are never written again. A new release adds a folder.
"""

import inspect
import io
import json
import re
import sys
import threading
import tomllib
from contextlib import chdir, redirect_stdout, suppress
from pathlib import Path

from page_client import PageClient

import calibrate
from calibrate.cli import main
from calibrate.cli.templates import examples
from calibrate.page.server import PageServer


def jobs(folder):
    """The arguments of each job of a release, which runs in that release's folder."""
    commands = tomllib.loads(Path(folder, "jobs.toml").read_text("utf-8"))
    return {name: command.split() for name, command in commands.items()}


def parameters(function):
    return [
        [parameter.name, parameter.kind.name, None if parameter.default is parameter.empty else repr(parameter.default)]
        for parameter in inspect.signature(function).parameters.values()
    ]


def signatures():
    """Only the functions make results, so a result's constructor is no promise."""
    by_name = {}
    for name in calibrate.__all__:
        item = getattr(calibrate, name)
        if inspect.isfunction(item) or name == "Function":
            by_name[name] = parameters(item)
        elif name.endswith("Result"):
            methods = inspect.getmembers(item, inspect.isfunction)
            by_name |= {f"{name}.{key}": parameters(method) for key, method in methods if not key.startswith("_")}
    return by_name


def help_of(*command):
    with redirect_stdout(io.StringIO()) as text, suppress(SystemExit):
        main([*command, "--help"])
    return text.getvalue()


def options():
    """The flags of each command and their choices, as its help lists them."""
    commands = re.findall(r"^    (\w+) ", help_of(), re.MULTILINE)
    flags = {
        name: re.findall(r"(?:^  |, )(--?[a-z-]+)(?: \{(.*?)\})?", help_of(name), re.MULTILINE) for name in commands
    }
    return {name: {flag: re.findall(r"\w+", choices) for flag, choices in pairs} for name, pairs in flags.items()}


def members():
    """The public attributes of each kind of result, with the columns of those that are frames."""
    results = {
        "Result": calibrate.run("problem.toml", solver="scipy"),
        "DesignValueResult": calibrate.design_values("problem.toml"),
        "StudyResult": calibrate.study("problem.toml", solver="scipy"),
        "FitResult": calibrate.fit_tests("tests.csv"),
    }
    return {
        f"{kind}.{name}": [str(column) for column in getattr(value() if name == "designs" else value, "columns", ())]
        for kind, result in results.items()
        for name, value in inspect.getmembers(result)
        if not name.startswith("_")
    }


def listed_names():
    """The library's entries and the examples, which problem files and commands name."""
    with redirect_stdout(io.StringIO()) as text:
        assert main(["library"]) == 0
    return {"library": re.findall(r"^(\w+\.\w+) ", text.getvalue(), re.MULTILINE), "examples": list(examples())}


def key_paths(data, path):
    """The path of every key in nested JSON. The items of a list share one path."""
    paths = {path}
    if isinstance(data, dict):
        for key, value in data.items():
            paths |= key_paths(value, f"{path}/{key}")
    elif isinstance(data, list):
        for item in data:
            paths |= key_paths(item, path)
    return paths


def _page_answers(client):
    """The JSON that each route gives in a short meeting. A route that refuses its request raises an error."""
    answers = {}

    def ask(route, **texts):
        is_post = route.startswith(("do/", "open/"))
        answers[route] = json.loads(client.fetch(route, json.dumps(texts) if is_post else None))

    client.answer()
    ask("do/move", name="phi", text="0.8")
    client.answer()
    ask("do/pin", name="First")
    ask("do/calibrate")
    client.answer()
    ask("section?name=Summary")
    ask("design?number=1")
    ask("news/0")
    # What is being worked on at this moment is a matter of timing.
    answers["news/0"]["parts"]["work"] = None
    for kind in ("problem.toml", "problem.xlsx", "report.xlsx", "report.html"):
        answers[f"download/{kind}"] = len(client.fetch(f"download/{kind}"))
    ask("do/undo")
    ask("do/reset")
    ask("open/file")
    ask("open/example", name="pile")
    answers["open/upload"] = json.loads(client.fetch("open/upload?name=a.toml", Path("older_code.toml").read_bytes()))
    return answers


def page_keys():
    """The routes of the live page with the keys of their answers, for the folder's `older_code.toml`."""
    server = PageServer(Path("older_code.toml").resolve(), 0, examples())
    thread = threading.Thread(target=server.serve_page, daemon=True)
    thread.start()
    try:
        answers = _page_answers(PageClient(server.address))
    finally:
        server.should_exit = True
        thread.join(20)
    return sorted(path for route, answer in answers.items() for path in key_paths(answer, route))


def json_of(arguments, path):
    assert main([*arguments, "--json", str(path)]) == 0
    return json.loads(path.read_text("utf-8"))


def store(folder):
    with chdir(folder):
        for name, arguments in jobs(".").items():
            json_of(arguments, Path(f"{name}.json"))
        assert main(["convert", "problem.toml", "problem.xlsx"]) == 0
        assert main([*jobs(".")["run"], "--summary", "-o", "report.xlsx"]) == 0
        surface = {"names": calibrate.__all__, "signatures": signatures(), "options": options(), "members": members()}
        surface |= {"listed": listed_names(), "page": page_keys()}
        Path("surface.json").write_text(json.dumps(surface, ensure_ascii=False) + "\n", "utf-8")


if __name__ == "__main__":
    store(sys.argv[1])
