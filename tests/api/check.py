"""Holds the public Rust API and the C header against the listing of the last release.

check.py              fails if a fact of release.txt no longer holds
check.py --list ROOT  prints the listing of the checkout at ROOT, to replace release.txt
"""

from __future__ import annotations

import argparse
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import c_facts
import rust_facts
from workspace import Workspace

HERE = Path(__file__).resolve().parent
HEADER = "crates/ffi-jm/include/viewbits_jm.h"
PATH = re.compile(r"\w+(?:::\w+)+")
# What holds of any type, and so of two that have become one.
TRIVIAL = re.compile(r"use (\S+) = \1|impl From<(.+)> for \2")
ALIAS = re.compile(r"type ([\w:]+) = (.+)")
SIMPLE_IMPL = re.compile(r"impl ([\w:]+) for (.+)")


@dataclass
class Api:
    facts: set[str]
    # For each public path, the one that the facts use for its item.
    names: dict[str, str]

    @staticmethod
    def of(root: Path) -> Api:
        workspace = Workspace(root)
        names = {path: paths[0] for paths in workspace.paths.values() for path in paths}
        return Api(rust_facts.facts(workspace) | c_facts.facts(root / HEADER), names)

    def listing(self) -> str:
        """The facts, with the plain traits of each type on one line."""
        lines, traits = [], dict[str, list[str]]()
        for fact in sorted(self.facts):
            if match := SIMPLE_IMPL.fullmatch(fact):
                traits.setdefault(match[2], []).append(match[1])
            else:
                lines.append(fact)
        lines += [f"impl {'+'.join(names)} for {owner}" for owner, names in traits.items()]
        return "".join(f"{line}\n" for line in sorted(lines, key=lambda it: (subject(it), it)))

    def instance(self, spelled: str) -> Iterator[str]:
        """The facts of a struct such as `a::B<u8>`, whose alias stands in for a released one."""
        generic, _, rest = spelled.partition("<")
        arguments = dict(enumerate(rest[:-1].split(", ")))
        for fact in self.facts:
            # A tuple or unit struct cannot be built through an alias.
            if subject(fact) == generic and not re.match(r"exactly \S+ (tuple|unit)", fact):
                fact = re.sub(rf"{generic}\b(<[T\d_, ]*>)?", spelled, fact)
                fact = re.sub(r"\bT(\d)\b", lambda it: arguments.get(int(it[1]), it[0]), fact)
                claim, _, bounds = fact.partition(" where ")
                clauses = [it.partition(": ") for it in bounds.split(", ") if it]
                if all(f"impl {bound} for {owner}" in self.facts for owner, _, bound in clauses):
                    yield claim

    def breaks(self, listing: str) -> list[str]:
        """What a program that was written against `listing` would miss."""
        names, held = dict(self.names), set(self.facts)
        for alias in filter(None, map(ALIAS.fullmatch, self.facts)):
            if f"struct {alias[1]}" in listing.splitlines():
                names[alias[1]] = alias[2]
                held.update(self.instance(alias[2]))
        promised = {}
        for line in listing.splitlines():
            match = re.fullmatch(r"impl ([\w:+]+) (for .+)", line)
            facts = [f"impl {it} {match[2]}" for it in match[1].split("+")] if match else [line]
            for fact in facts:
                promised[PATH.sub(lambda path: names.get(path[0], path[0]), fact)] = fact
        found = [
            f"lost: {original}"
            for fact, original in promised.items()
            if not (fact in held or fact.startswith("required ") or TRIVIAL.fullmatch(fact))
        ]
        traits = {subject(fact) for fact in promised if fact.startswith("trait ")}
        found += [
            f"new: {fact}"
            for fact in self.facts - promised.keys()
            if fact.startswith("required ") and subject(fact) in traits
        ]
        return sorted(found, key=lambda it: (subject(it), it))


def subject(fact: str) -> str:
    """The path of the item that a fact is about."""
    match = PATH.search(fact.partition(" for ")[2]) or PATH.search(fact)
    return match[0] if match else ""


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--list", type=Path, metavar="ROOT")
    if root := parser.parse_args().list:
        print(Api.of(root.resolve()).listing(), end="")
        return 0
    listing = (HERE / "release.txt").read_text()
    breaks = Api.of(HERE.parent.parent).breaks(listing)
    print(*breaks, f"{len(breaks)} breaks of the released API", sep="\n")
    return 1 if breaks else 0


if __name__ == "__main__":
    sys.exit(main())
