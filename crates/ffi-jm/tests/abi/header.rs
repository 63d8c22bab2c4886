//! The header, the pkg-config file and the examples, as a C compiler sees them.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use tempfile::TempDir;

const STRICT: [&str; 6] = ["-Wall", "-Wextra", "-Wshadow", "-Wconversion", "-Werror", "-pedantic"];

fn in_crate(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// Cargo builds the libraries beside the test.
fn library(name: &str) -> PathBuf {
    env::current_exe().unwrap().with_file_name(name)
}

fn compiler(variable: &str, usual: &str, standard: &str) -> Command {
    let mut command = Command::new(env::var_os(variable).unwrap_or(usual.into()));
    command.arg(format!("-std={standard}")).args(STRICT);
    command
}

fn run(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// Builds `source` with the static library, into `folder`.
fn link(mut compiler: Command, source: &Path, folder: &TempDir) -> PathBuf {
    let program = folder.path().join("program");
    compiler.arg("-O1").arg("-I").arg(in_crate("include")).arg(source);
    compiler.arg(library("libviewbits_jm.a")).args(["-lpthread", "-ldl", "-lm"]);
    run(compiler.arg("-o").arg(&program));
    program
}

#[test]
fn the_header_is_fresh() {
    let config = cbindgen::Config::from_file(in_crate("cbindgen.toml")).unwrap();
    let builder = cbindgen::Builder::new().with_config(config).with_src(in_crate("src/lib.rs"));
    let mut fresh = Vec::new();
    builder.generate().unwrap().write(&mut fresh);
    let path = in_crate("include/viewbits_jm.h");
    if env::var_os("UPDATE_HEADER").is_some() {
        fs::write(&path, &fresh).unwrap();
    }
    let stored = fs::read_to_string(path).unwrap().replace("\r\n", "\n");
    assert!(stored.as_bytes() == fresh, "the header is stale: run this test with UPDATE_HEADER=1");
}

#[test]
fn the_header_compiles_alone_as_c99() {
    let header = in_crate("include/viewbits_jm.h");
    run(compiler("CC", "cc", "c99").args(["-fsyntax-only", "-x", "c"]).arg(header));
}

#[test]
#[ignore = "needs a C++ compiler"]
fn the_header_compiles_alone_and_links_as_cpp() {
    let folder = TempDir::new().unwrap();
    let source = folder.path().join("main.cpp");
    let code =
        "#include <viewbits_jm.h>\nint main() { return vb_api_version() != VB_API_VERSION; }";
    fs::write(&source, code).unwrap();
    run(&mut Command::new(link(compiler("CXX", "c++", "c++11"), &source, &folder)));
}

#[test]
fn the_readmes_example_runs() {
    let readme = fs::read_to_string(in_crate("README.md")).unwrap();
    let code = readme.split("```c\n").nth(1).and_then(|rest| rest.split("```").next()).unwrap();
    let folder = TempDir::new().unwrap();
    let source = folder.path().join("main.c");
    fs::write(&source, code).unwrap();
    let output = run(&mut Command::new(link(compiler("CC", "cc", "c99"), &source, &folder)));
    // Sixteen rows, each with 14 gradients of 80 and two of 40.
    assert_eq!(output, "flat: 0, striped: 14848\n");
}

/// What an example prints, which is the same with and without SIMD.
fn output_of(example: &str) -> String {
    let folder = TempDir::new().unwrap();
    let program = link(compiler("CC", "cc", "c99"), &in_crate(example), &folder);
    let [usual, portable] =
        ["0", "1"].map(|off| run(Command::new(&program).env("VIEWBITS_NO_SIMD", off)));
    assert_eq!(usual, portable);
    usual
}

/// The example checks its own results, and fails where a method does not do what it is for.
#[test]
fn the_example_runs() {
    output_of("examples/encoder.c");
}

#[test]
fn the_example_of_auto_meets_its_budget_and_spends_it_under_detail() {
    let output = output_of("examples/auto.c");
    let numbers: Vec<f64> = output.split_whitespace().filter_map(|it| it.parse().ok()).collect();
    let [kbps, budget, _slope, under_stripes, under_flat] = numbers[..] else { panic!("{output}") };
    assert!((0.98 * budget..=budget).contains(&kbps), "{output}");
    assert!(1.5 * under_stripes < under_flat, "{output}");
}

#[test]
#[ignore = "needs pkg-config and valgrind"]
fn the_example_is_clean_under_valgrind_with_the_installed_shared_library() {
    let prefix = TempDir::new().unwrap();
    for (file, folder) in [
        (library("libviewbits_jm.so"), "lib"),
        (in_crate("viewbits-jm.pc"), "lib/pkgconfig"),
        (in_crate("include/viewbits_jm.h"), "include"),
    ] {
        let folder = prefix.path().join(folder);
        fs::create_dir_all(&folder).unwrap();
        fs::copy(&file, folder.join(file.file_name().unwrap())).unwrap();
    }
    let (lib, program) = (prefix.path().join("lib"), prefix.path().join("encoder"));
    let flags = run(Command::new("pkg-config")
        .env("PKG_CONFIG_PATH", lib.join("pkgconfig"))
        .args(["--cflags", "--libs", "viewbits-jm"]));
    let mut compiler = compiler("CC", "cc", "c99");
    compiler.args(["-O1", "-g"]).arg(in_crate("examples/encoder.c"));
    run(compiler.args(flags.split_whitespace()).args(["-lm", "-o"]).arg(&program));
    let checks = ["--error-exitcode=1", "--leak-check=full", "--errors-for-leak-kinds=all"];
    run(Command::new("valgrind").args(checks).arg(program).env("LD_LIBRARY_PATH", lib));
}

#[test]
fn the_pkg_config_file_has_the_crates_version() {
    let file = fs::read_to_string(in_crate("viewbits-jm.pc")).unwrap();
    assert!(file.lines().any(|line| line == concat!("Version: ", env!("CARGO_PKG_VERSION"))));
}
