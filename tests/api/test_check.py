"""Changes a small workspace in ways that break programs and ways that do not."""

from __future__ import annotations

import os
import tempfile
import unittest
from pathlib import Path
from unittest import mock

from check import HEADER, Api

# Each item as it was released, and after a change that breaks some program.
BROKEN = {
    "removed": ("pub fn removed() {}", "fn removed() {}"),
    "widened": ("pub fn widened(_: u8) {}", "pub fn widened(_: u16) {}"),
    "bounded": ("pub fn bounded<T>(_: T) {}", "pub fn bounded<T: Copy>(_: T) {}"),
    "runtime": ("pub const fn runtime() {}", "pub fn runtime() {}"),
    "risky": ("pub fn risky() {}", "pub unsafe fn risky() {}"),
    "LIMIT": ("pub const LIMIT: u8 = 1;", "pub const LIMIT: u32 = 1;"),
    "Grown": ("pub struct Grown { pub a: u8 }", "pub struct Grown { pub a: u8, pub b: u8 }"),
    "Hidden": ("pub struct Hidden { pub a: u8 }", "pub struct Hidden { pub a: u8, b: u8 }"),
    "Retyped": ("pub struct Retyped(pub u8, u8);", "pub struct Retyped(pub i8, u8);"),
    "Opened": ("pub enum Opened { A }", "#[non_exhaustive] pub enum Opened { A }"),
    "More": ("pub enum More { A }", "pub enum More { A, B }"),
    "Swapped": ("pub enum Swapped { A, B }", "pub enum Swapped { B, A }"),
    "Loaded": ("pub enum Loaded { A, B(u8) }", "pub enum Loaded { A(u8), B(u8) }"),
    "Unsent": ("pub struct Unsent(u8);", "pub struct Unsent(std::rc::Rc<u8>);"),
    "Unique": ("#[derive(Clone)] pub struct Unique;", "pub struct Unique;"),
    "Owner": (
        "pub struct Owner; impl Owner { pub fn get(&self) {} }",
        "pub struct Owner; impl Owner { pub fn get(&mut self) {} }",
    ),
    "Demanding": ("pub trait Demanding {}", "pub trait Demanding { fn new(&self); }"),
    "Bodiless": ("pub trait Bodiless { fn f(&self) {} }", "pub trait Bodiless { fn f(&self); }"),
    "Child": ("pub trait Child {}", "pub trait Child: Send {}"),
    "Static": ("pub trait Static {}", "pub trait Static { fn f<T>(&self) {} }"),
    "Twin": ("pub struct One; pub use One as Twin;", "pub struct One; pub struct Twin;"),
    "Aliased": (
        "#[derive(Clone)] pub struct Aliased { pub a: Open }\n"
        "impl Clone for Open { fn clone(&self) -> Self { todo!() } }",
        "pub type Aliased = base::Generic<Open>;",
    ),
    "Shrunk": ("pub struct Shrunk { pub a: u8 }", "pub use base::Shrunk;"),
}
BROKEN_C = {
    "VB_OK": ("#define VB_OK 0", "#define VB_OK 1"),
    "vb_gone": ("int vb_gone(void);", ""),
    "vb_wide": ("int vb_wide(int a, char b);", "int vb_wide(int a, long b);"),
    "VbLong": (
        "typedef struct VbLong { int a; } VbLong;",
        "typedef struct VbLong { int a; int b; } VbLong;",
    ),
    "VbOrder": (
        "typedef struct VbOrder { int a; int b; } VbOrder;",
        "typedef struct VbOrder { int b; int a; } VbOrder;",
    ),
    "VbCall": (
        "typedef struct VbCall { int (*f)(int a); } VbCall;",
        "typedef struct VbCall { int (*f)(double a); } VbCall;",
    ),
}

# What is released beside those, and the same after changes that break nothing.
KEPT = """
#[derive(Clone)] pub struct Moved { pub a: u8 }
impl Moved { pub fn new() -> Self { Self { a: 0 } } }
pub mod inner { pub fn deep() {} }
pub fn take<T: Copy>(_: &Moved, _: T) -> Result<u8, Moved> { Ok(0) }
#[non_exhaustive] pub struct Open { pub a: u8 }
pub trait Hook { fn f(&self); }
#[derive(Clone)] pub struct Holder { pub a: Moved }
"""
REARRANGED = """
pub use base::{Renamed as Moved, inner};
pub type Outcome<T> = Result<T, Moved>;
pub fn take<'a, U>(_: &'a Moved, _: U) -> Outcome<u8> where U: Copy { Ok(0) }
#[non_exhaustive] pub struct Open { pub a: u8, pub b: u8 }
pub trait Hook { fn f(&self) {} fn g(&self) {} }
pub type Holder = base::Generic<Moved>;
pub trait Added { fn f(&self); }
"""
BASE = """
mod private {
    #[derive(Clone, Copy)] pub struct Renamed { pub a: u8 }
    impl Renamed { pub const fn new() -> Renamed { Self { a: 0 } } }
}
pub use private::*;
pub mod inner { pub fn deep() {} }
pub struct Shrunk {}
#[derive(Clone)] pub struct Generic<T> { pub a: T }
"""
KEPT_C = "typedef struct VbRoom { int a; long reserved[2]; } VbRoom;\nint vb_f(int old);"
REARRANGED_C = (
    "typedef struct VbRoom { int a; long b; long reserved[1]; } VbRoom;\n"
    "int vb_f(int renamed);\nint vb_added(void);"
)


def api(rust: list[str], c: list[str], base: str) -> Api:
    package = '[package]\nname = "{}"\nversion = "0.1.0"\nedition = "2024"\n'
    files = {
        "Cargo.toml": '[workspace]\nmembers = ["base", "top"]\nresolver = "3"',
        "base/Cargo.toml": package.format("base"),
        "base/src/lib.rs": base,
        "top/Cargo.toml": package.format("top") + '[dependencies]\nbase.path = "../base"',
        "top/src/lib.rs": "\n".join(rust),
        HEADER: "\n".join(c),
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            path = Path(folder, name)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text + "\n")
        with mock.patch.dict(os.environ, CARGO_TARGET_DIR=f"{folder}/target"):
            return Api.of(Path(folder))


class Check(unittest.TestCase):
    rust, c = [it[0] for it in BROKEN.values()], [it[0] for it in BROKEN_C.values()]
    listing: str

    @classmethod
    def setUpClass(cls) -> None:
        cls.listing = api([*cls.rust, KEPT], [*cls.c, KEPT_C], "").listing()

    def test_moves_and_additions_break_nothing(self) -> None:
        changed = api([*self.rust, REARRANGED], [*self.c, REARRANGED_C], BASE)
        self.assertEqual(changed.breaks(self.listing), [])

    def test_each_break_is_named(self) -> None:
        rust, c = [it[1] for it in BROKEN.values()], [it[1] for it in BROKEN_C.values()]
        report = "\n".join(api([*rust, KEPT], [*c, KEPT_C], BASE).breaks(self.listing))
        for name in [*BROKEN, *BROKEN_C]:
            with self.subTest(name):
                self.assertRegex(report, rf"\b{name}\b")


if __name__ == "__main__":
    unittest.main()
