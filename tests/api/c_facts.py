"""What a program can rely on in a header of cbindgen's, one fact to a line.

The C compiler gives the layout, so a field may take the place of `reserved` room.
"""

from __future__ import annotations

import re
import subprocess
import tempfile
from pathlib import Path

STRUCT = re.compile(r"typedef struct (\w+) \{(.*?)\} \1;", re.DOTALL)
# The name in `int name[2]` or `int (*name)(void)`, and those of a function's parameters.
DECLARED = re.compile(r"\(\*(\w+)\)|(\w+)(?:\[\w+\])*$")
PARAMETER = re.compile(r"(?<=[ *])(?<!\(\*)(?<!, )\w+(?=(?:\[\w*\])*[,)])")


def plain(declaration: str) -> str:
    return re.sub(r" (?=[,)\[])", "", PARAMETER.sub("", " ".join(declaration.split())))


def facts(header: Path) -> set[str]:
    text = re.sub(r"/\*.*?\*/|//[^\n]*", "", header.read_text(), flags=re.DOTALL)
    defined = re.findall(r"^#define (\w+) +(\S.*?) *$", text, re.MULTILINE)
    # The version rises with each addition.
    found = {f"c-define {n} {value}" for n, value in defined if not n.endswith("API_VERSION")}
    text = re.sub(r'^(#.*|extern "C" \{|\} *)$', "", text, flags=re.MULTILINE)
    probes = []
    for name, body in STRUCT.findall(text):
        probes.append((f"c-struct {name} of size", f"sizeof({name})"))
        probes.append((f"c-struct {name} aligned to", f"_Alignof({name})"))
        for field in map(plain, body.split(";")):
            member = (match[1] or match[2]) if (match := DECLARED.search(field)) else "reserved"
            if not member.startswith("reserved"):
                probes.append((f"c-field {name}: {field} at", f"offsetof({name}, {member})"))
    found.update(f"c {plain(it)}" for it in STRUCT.sub("", text).split(";") if it.strip())
    return found | set(measure(header, probes))


def measure(header: Path, probes: list[tuple[str, str]]) -> list[str]:
    """Each label with the value of its C expression."""
    lines = "".join(f'printf("{label} %zu\\n", {value});\n' for label, value in probes)
    source = f"#include <stddef.h>\n#include <stdio.h>\nint main(void) {{\n{lines}}}\n"
    with tempfile.TemporaryDirectory() as folder:
        program = f"{folder}/layout"
        command = ["cc", "-include", str(header), "-x", "c", "-", "-o", program]
        subprocess.run(command, input=source, text=True, check=True)
        return subprocess.check_output([program], text=True).splitlines()
