"""Fills fuzz/corpus/ from the examples, the docs and the tests, and writes a dictionary of their words."""

import hashlib
import json
import re
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
CORPUS = ROOT / "fuzz/corpus"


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
    seeds = {
        "definitions": files("examples/*.json", "examples/marketplace/*.json", "tests/*/samples/*.json")
        + found(raw, "tests/engine/*.rs")
        + found(block, "docs/*.md"),
        "expressions": found(plain, "tests/engine/expressions.rs") + found(r"`([^`\n]+)`", "docs/expressions.md"),
        "snapshots": snapshots + [without_children(snapshot) for snapshot in snapshots],
        "xstate": found(raw, "tests/xstate/*.rs") + found(plain, "tests/xstate/*.rs") + found(block, "docs/xstate.md"),
        "events": [json.dumps(each) for each in steps] + ["\n".join(map(json.dumps, each)) for each in steps],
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
