//! An output appears whole or not at all, and replaces only what Viewbits wrote.

mod packed;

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

#[test]
fn a_command_replaces_only_its_own_output() {
    let sandbox = Sandbox::encoded();
    sandbox.run("encode in/scene.toml --scalable -o master");
    sandbox.run("decode out -o decoded");
    let attempts = || {
        sandbox.refuses("decode master -o out", &["what `encode` wrote", "-o"]);
        sandbox.refuses("extract master --rate 900 -o out", &["what `encode` wrote"]);
        sandbox.refuses("encode in/scene.toml --qp 30 -o decoded", &["what `decode` wrote"]);
    };
    attempts();
    // The first release's markers list only the files.
    for name in ["out/.viewbits", "decoded/.viewbits"] {
        let marker: serde_json::Value = serde_json::from_str(&sandbox.text(name)).unwrap();
        sandbox.write(name, marker["files"].to_string());
    }
    attempts();
    sandbox.run("encode in/scene.toml --qp 31 -o out");
    sandbox.run("decode out -o decoded");
}

#[test]
fn a_file_managers_own_files_block_nothing() {
    let sandbox = Sandbox::encoded();
    for name in [".DS_Store", "._texture.264", "Thumbs.db", "Desktop.ini"] {
        sandbox.write(&format!("out/{name}"), "litter");
        sandbox.write(&format!("results/{name}"), "litter");
    }
    sandbox.write("sweep.toml", "scenes = ['in/scene.toml']\nmethods = ['fixed-qp']\nqps = [30]");
    assert_eq!(sandbox.json("encode in/scene.toml --qp 30 --frames 2 -o out")["frames"], 2);
    sandbox.run("experiment sweep.toml -o results");
}

#[test]
fn a_stream_that_is_cut_short_changed_or_swapped_is_refused() {
    let sandbox = Sandbox::new();
    sandbox.run("encode in/scene.toml --qp 30 --simulcast -o out");
    let stream = sandbox.read("out/depth_1.264");
    let padded = [&stream[..], &[0]].concat();
    for damaged in [&stream[..stream.len() - 1], &padded, &sandbox.read("out/depth_2.264")] {
        sandbox.write("out/depth_1.264", damaged);
        for command in ["decode out -o decoded", "score in/scene.toml out", "pack out -o clip.mp4"]
        {
            sandbox.refuses(command, &["depth_1.264", "belongs to another encode"]);
        }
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
        assert!(!has_unfinished_output(&sandbox, "out"));
    }

    #[test]
    fn the_most_views_need_no_more_than_the_usual_open_files() {
        let sandbox = Sandbox::with_scene(mvd::Size::new(16, 16), 256, 2);
        for arguments in [
            "encode in/scene.toml --qp 30 --simulcast --no-report -o out",
            "pack out -o clip.mp4",
            "decode clip.mp4 -o decoded",
            "score in/scene.toml decoded",
        ] {
            let script = format!("ulimit -n 1024; exec \"$0\" {arguments}");
            finish(sandbox.program("sh", "-c").args([&script, BINARY]), 0);
        }
        let [coded, decoded] =
            ["out", "decoded"].map(|it| sandbox.json(&format!("score in/scene.toml {it}")));
        assert_eq!(coded["psnr"], decoded["psnr"]);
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
            "pack out -o clip.mp4",
            "pack out -o clip.m3u8",
            "demo",
        ] {
            let script = format!("trap '' XFSZ; ulimit -f 1; exec \"$0\" {arguments}");
            let (_, message) = finish(sandbox.program("sh", "-c").args([&script, BINARY]), 1);
            assert!(message.contains("cannot write"), "{message}");
            assert!(sandbox.tree("") == before, "`{arguments}` changed files");
        }
    }
}
