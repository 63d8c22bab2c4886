//! A temporary working directory to run the command in.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use mvd::Size;
use serde_json::Value;
use tempfile::TempDir;
use view_synth::demo::Demo;

pub(crate) const BINARY: &str = env!("CARGO_BIN_EXE_viewbits");
pub(crate) const SIZE: Size = Size::new(96, 64);
pub(crate) const FRAMES: usize = 5;

pub(crate) struct Sandbox(TempDir);

impl Sandbox {
    pub(crate) fn empty() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// With two views in `in/scene.toml`.
    pub(crate) fn new() -> Self {
        Self::with_scene(SIZE, 2, FRAMES)
    }

    pub(crate) fn with_scene(size: Size, views: usize, frames: usize) -> Self {
        let sandbox = Self::empty();
        sandbox.add_scene("in", size, views, frames);
        sandbox
    }

    /// With that scene's encode in `out`.
    pub(crate) fn encoded() -> Self {
        let sandbox = Self::new();
        sandbox.run("encode in/scene.toml --qp 30 -o out");
        sandbox
    }

    pub(crate) fn add_scene(&self, folder: &str, size: Size, views: usize, frames: usize) {
        fs::create_dir(self.path(folder)).unwrap();
        Demo::new(size, views).unwrap().write(self.path(folder), frames).unwrap();
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub(crate) fn text(&self, name: &str) -> String {
        String::from_utf8(self.read(name)).unwrap()
    }

    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    #[track_caller]
    pub(crate) fn edit(&self, name: &str, from: &str, to: &str) {
        assert!(self.text(name).contains(from), "{name} lacks {from:?}");
        self.write(name, self.text(name).replacen(from, to, 1));
    }

    pub(crate) fn shorten(&self, name: &str, by: usize) {
        let content = self.read(name);
        self.write(name, &content[..content.len() - by]);
    }

    /// Everything under a folder, hidden or not. A folder has no content.
    pub(crate) fn tree(&self, folder: &str) -> BTreeMap<PathBuf, Option<Vec<u8>>> {
        fn walk(root: &Path, folder: &Path, tree: &mut BTreeMap<PathBuf, Option<Vec<u8>>>) {
            for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
                tree.insert(path.strip_prefix(root).unwrap().into(), fs::read(&path).ok());
                if path.is_dir() {
                    walk(root, &path, tree);
                }
            }
        }
        let mut tree = BTreeMap::new();
        walk(&self.path(folder), &self.path(folder), &mut tree);
        tree
    }

    /// Any program, with arguments parted by spaces.
    pub(crate) fn program(&self, program: &str, arguments: &str) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.0.path()).args(arguments.split_whitespace());
        command
    }

    pub(crate) fn command(&self, arguments: &str) -> Command {
        self.program(BINARY, arguments)
    }

    /// Stdout and stderr of a run that must succeed.
    #[track_caller]
    pub(crate) fn run(&self, arguments: &str) -> (String, String) {
        finish(&mut self.command(arguments), 0)
    }

    #[track_caller]
    pub(crate) fn json(&self, arguments: &str) -> Value {
        serde_json::from_str(&self.run(&format!("{arguments} --json")).0).unwrap()
    }

    /// The run must exit 2, say all of `expected`, and change nothing. Returns its message.
    #[track_caller]
    pub(crate) fn refuses(&self, arguments: &str, expected: &[&str]) -> String {
        let before = self.tree("");
        let (stdout, stderr) = finish(&mut self.command(arguments), 2);
        for part in expected {
            assert!(stderr.contains(part), "`{arguments}` does not say {part:?}: {stderr}");
        }
        assert_eq!(stdout, "");
        assert!(self.tree("") == before, "`{arguments}` changed files");
        stderr
    }
}

/// Stdout and stderr of a command that must exit with `status`.
#[track_caller]
pub(crate) fn finish(command: &mut Command, status: i32) -> (String, String) {
    let Output { status: actual, stdout, stderr } = command.output().unwrap();
    let [stdout, stderr] = [stdout, stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert_eq!(actual.code(), Some(status), "{command:?}: {stderr}");
    (stdout, stderr)
}

#[track_caller]
pub(crate) fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

/// One field of each object in a list.
#[track_caller]
pub(crate) fn column(list: &Value, field: &str) -> Value {
    list.as_array().unwrap().iter().map(|object| object[field].clone()).collect()
}

#[track_caller]
pub(crate) fn assert_close(actual: f64, expected: f64) {
    assert!((actual - expected).abs() < 1e-9, "{actual} is not {expected}");
}

/// Starts a command, sends it `signal` once `is_ready` holds, and returns its exit status.
#[cfg(unix)]
pub(crate) fn interrupt(
    mut command: Command,
    signal: &str,
    is_ready: impl Fn() -> bool,
) -> Option<i32> {
    let mut child = command
        .stdout(std::process::Stdio::null())
        .stderr(std::process::Stdio::null())
        .spawn()
        .unwrap();
    while !is_ready() {
        assert_eq!(child.try_wait().unwrap(), None, "it ended before it could be interrupted");
        std::thread::sleep(std::time::Duration::from_millis(2));
    }
    finish(Command::new("sh").args(["-c", &format!("kill -s {signal} {}", child.id())]), 0);
    child.wait().unwrap().code()
}

/// Repeats each video of `in/scene.toml`, which makes a scene that is slow to code but quick to make.
#[cfg(unix)]
pub(crate) fn lengthen(sandbox: &Sandbox) {
    const TIMES: usize = 400;
    for name in
        ["texture_1", "texture_2", "depth_1", "depth_2"].map(|name| format!("in/{name}.yuv"))
    {
        sandbox.write(&name, sandbox.read(&name).repeat(TIMES));
    }
    sandbox.edit(
        "in/scene.toml",
        &format!("frames = {FRAMES}"),
        &format!("frames = {}", FRAMES * TIMES),
    );
}
