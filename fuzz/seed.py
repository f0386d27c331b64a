"""Fills fuzz/corpus/ from the examples, the docs and the tests, and writes a dictionary of their words."""

import hashlib
import itertools
import json
import re
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
CORPUS = ROOT / "fuzz/corpus"

CRONS = ["30 2 * * *", "*/5 9-17 L,15W JAN-JUN +FRI#2", "0 0 29 2 FRIL", "@weekly"]
PERIODS = ["1month 2d", "P1Y2M3WT4H5.5S"]
ZONES = ["Europe/Berlin", "Australia/Lord_Howe", "Pacific/Apia"]
TIMES = ["2030-03-31T00:59:59.999Z", "2011-12-29T23:00:00-10:00", "9999-12-30T12:00:00Z"]
QUERIES = [
    "where customer=a\nwhere weight>=-0.5\nwhere weight<1e3\nstate Packed",
    "definition 0123456789",
    'cursor {"machine":"parcel","stepped":0,"value":"","id":"a"}',
    'cursor [0,1,"a"]',
    'cursor {"feed":1,"page":{"positions":[0,1],"revisions":[1],"deletions":[2]}}',
    "redact to.a/b.*.~",
]
ROW_OPTIONS = ["", "--time-zone\tEurope/Oslo\t--time-format\t%d/%m/%Y %H:%M"]
JSON_ROW = '{"id": 7, "state": ["Paid"], "memory": {"total": 5}, "since": "31/01/2026 09:30"}'


def files(*patterns: str) -> list[str]:
    return [path.read_text() for pattern in patterns for path in sorted(ROOT.glob(pattern))]


def found(regex: str, *patterns: str) -> list[str]:
    return [match for text in files(*patterns) for match in re.findall(regex, text, re.DOTALL)]


def without_children(snapshot: str) -> str:
    return json.dumps({key: value for key, value in json.loads(snapshot).items() if key != "children"})


def main() -> None:
    raw, plain, block = r'r#+"(.*?)"#', r'"([^"\n]*)"', r"```(?:json|js|ts)\n(.*?)```"
    snapshots = files("tests/engine/samples/*.format-*.json")
    steps = [case["steps"] for text in files("examples/cases/*.json") for case in json.loads(text)]
    literals = found(r'"( ?id(?:[^"\\\n]|\\[nt"])*)"', "cli/tests/**/rows.rs")
    tables = [json.loads(f'"{literal}"') for literal in literals]
    seeds = {
        "definitions": files("examples/*.json", "examples/marketplace/*.json", "tests/*/samples/*.json")
        + found(raw, "tests/engine/*.rs", "tests/drivers/*.rs")
        + found(block, "docs/*.md"),
        "expressions": found(plain, "tests/engine/expressions.rs", "tests/engine/calendar.rs")
        + found(r"`([^`\n]+)`", "docs/expressions.md", "docs/calendars.md"),
        "snapshots": snapshots + [without_children(snapshot) for snapshot in snapshots],
        "xstate": found(raw, "tests/xstate/*.rs") + found(plain, "tests/xstate/*.rs") + found(block, "docs/xstate.md"),
        "events": [json.dumps(each) for each in steps] + ["\n".join(map(json.dumps, each)) for each in steps],
        "calendars": ["\n".join(lines) for lines in itertools.product(CRONS, PERIODS, ZONES, TIMES)],
        "queries": QUERIES,
        "rows": [f"{options}\n{file}" for options in ROW_OPTIONS for file in tables + [JSON_ROW]],
    }
    for target, texts in seeds.items():
        (CORPUS / target).mkdir(parents=True, exist_ok=True)
        for text in texts:
            (CORPUS / target / hashlib.sha1(text.encode()).hexdigest()).write_text(text)

    sources = ["schemas/*.json", "src/expr/**/*.rs", "src/verify/*/input.rs", "src/convert/xstate/**/*.rs"]
    words = set(found(r'"([\w.$*=<>!&|?]{2,24})"', *sources)) | {str(2**63), str(2**64 - 1), "1e308", "-0.0", "PT1S"}
    (CORPUS / "words.dict").write_text("".join(f'"{word}"\n' for word in sorted(words)))


if __name__ == "__main__":
    main()
