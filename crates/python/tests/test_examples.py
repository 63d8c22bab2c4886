"""The examples run, and the stub describes the compiled module."""

import ast
import inspect
import re
import runpy
from pathlib import Path

import pytest

import viewbits
from viewbits import _native

EXAMPLES = Path(__file__).parents[1] / "examples"


def test_arrays_become_an_mp4() -> None:
    runpy.run_path(str(EXAMPLES / "arrays_to_mp4.py"))
    assert Path("ball.mp4").read_bytes()[4:8] == b"ftyp"
    assert viewbits.decode("ball.mp4")[0].shape == (30, 144, 256, 3)


def test_a_new_allocator_gets_a_bd_rate(capsys: pytest.CaptureFixture[str]) -> None:
    runpy.run_path(str(EXAMPLES / "own_allocator.py"))
    assert re.search(r"mine .* [-+]\d+\.\d+%", capsys.readouterr().out)


def test_the_stub_has_every_function_with_its_parameters() -> None:
    stub = ast.parse(Path(_native.__file__).with_name("_native.pyi").read_text())
    functions = [it for it in stub.body if isinstance(it, ast.FunctionDef)]
    assert {it.name: [argument.arg for argument in it.args.args] for it in functions} == {
        name: list(inspect.signature(it).parameters)
        for name, it in inspect.getmembers(_native, inspect.isbuiltin)
    }
