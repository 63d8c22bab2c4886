//! An output appears whole or not at all, and replaces only what Viewbits wrote.

use std::fs;

use crate::sandbox::Sandbox;

#[test]
fn an_earlier_output_is_replaced_without_leftovers() {
    let sandbox = Sandbox::encoded();
    sandbox.run("encode in/scene.toml --qp 40 --simulcast -o out");
    sandbox.run("encode in/scene.toml --qp 40 --simulcast -o new/nested");
    assert!(sandbox.tree("out") == sandbox.tree("new/nested"));
    assert_eq!(fs::read_dir(sandbox.path("")).unwrap().count(), 3);
}

#[test]
fn an_empty_working_directory_can_be_the_output() {
    let sandbox = Sandbox::encoded();
    fs::create_dir(sandbox.path("here")).unwrap();
    crate::sandbox::finish(
        sandbox.command("encode ../in/scene.toml --qp 30 -o .").current_dir(sandbox.path("here")),
        0,
    );
    assert!(sandbox.tree("here") == sandbox.tree("out"));
}

#[test]
fn nothing_overwrites_an_input() {
    let sandbox = Sandbox::encoded();
    sandbox.run("decode out -o decoded");
    for command in [
        "encode in/scene.toml --qp 30 -o in",
        "encode in/scene.toml --qp 30 -o .",
        "encode decoded/scene.toml --qp 30 -o in/../decoded",
        "decode out -o out",
        "render in/scene.toml --at 1 -o in/texture_1.yuv",
    ] {
        sandbox.refuses(command, &["would overwrite the input", "-o"]);
    }
}

#[test]
fn nothing_overwrites_what_viewbits_did_not_write() {
    let sandbox = Sandbox::encoded();
    sandbox.run("decode out -o decoded");
    sandbox.write("theirs/manifest.json", "{}");
    sandbox.write("theirs.y4m", "YUV4MPEG2 W2 H2 F1:1\n");
    sandbox.write("out/notes.txt", "keep");
    sandbox.edit("decoded/scene.toml", "fps", "# my note\nfps");
    sandbox.write("sweep.toml", "scenes = ['in/scene.toml']\nmethods = ['fixed-qp']\nqps = [30]");
    for (command, expected) in [
        ("encode in/scene.toml --qp 30 -o theirs", "holds manifest.json"),
        ("encode in/scene.toml --qp 30 -o theirs.y4m", "not a folder"),
        ("encode in/scene.toml --qp 30 -o out", "holds notes.txt"),
        ("decode out -o decoded", "holds scene.toml"),
        ("demo -o theirs", "holds manifest.json"),
        ("experiment sweep.toml -o theirs", "not the results folder"),
        ("render in/scene.toml --at 1 -o theirs.y4m", "did not write it"),
    ] {
        sandbox.refuses(command, &[expected, "-o"]);
    }
}

#[cfg(unix)]
mod unix {
    use super::*;
    use crate::sandbox::{BINARY, finish, interrupt, lengthen};

    fn has_unfinished_output(sandbox: &Sandbox, folder: &str) -> bool {
        let mut entries = fs::read_dir(sandbox.path(folder)).unwrap().flatten();
        entries.any(|entry| {
            fs::read_dir(entry.path().join("scratch")).is_ok_and(|mut files| files.next().is_some())
        })
    }

    #[test]
    fn an_interrupt_leaves_things_as_they_were() {
        let sandbox = Sandbox::encoded();
        lengthen(&sandbox);
        let before = sandbox.tree("");
        for (signal, status, output, work_folder) in
            [("INT", 130, "new", ""), ("TERM", 143, "out", "out")]
        {
            let command = sandbox.command(&format!("encode in/scene.toml --qp 20 -o {output}"));
            assert_eq!(
                interrupt(command, signal, || has_unfinished_output(&sandbox, work_folder)),
                Some(status)
            );
            assert!(sandbox.tree("") == before, "{signal} changed files");
        }
    }

    #[test]
    fn a_killed_run_spoils_neither_the_old_output_nor_the_next_run() {
        let sandbox = Sandbox::encoded();
        lengthen(&sandbox);
        let command = sandbox.command("encode in/scene.toml --qp 20 -o out");
        assert_eq!(interrupt(command, "KILL", || has_unfinished_output(&sandbox, "out")), None);
        assert_eq!(sandbox.json("decode out -o decoded")["frames"], 5);
        assert_eq!(sandbox.json("encode in/scene.toml --qp 20 --frames 2 -o out")["frames"], 2);
    }

    /// A limit on the size of files makes writes fail as a full disk does.
    #[test]
    fn a_full_disk_leaves_things_as_they_were() {
        let sandbox = Sandbox::encoded();
        let before = sandbox.tree("");
        for arguments in [
            "encode in/scene.toml --qp 10 -o new",
            "encode in/scene.toml --qp 10 -o out",
            "decode out -o decoded",
            "render in/scene.toml --at 1.5 -o view.y4m",
            "demo",
        ] {
            let script = format!("trap '' XFSZ; ulimit -f 1; exec \"$0\" {arguments}");
            let (_, message) = finish(sandbox.program("sh", "-c").args([&script, BINARY]), 1);
            assert!(message.contains("cannot write"), "{message}");
            assert!(sandbox.tree("") == before, "`{arguments}` changed files");
        }
    }
}
