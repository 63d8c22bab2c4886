//! Other people's encoders: the libraries, the programs of `configs/encoders`, and stand-ins that misbehave.

mod real;
#[cfg(unix)]
mod stand_ins;
mod ten_bits;

use crate::sandbox::Sandbox;

/// Writes `configs/encoders/NAME.toml` as `NAME.toml`.
fn copy_config(sandbox: &Sandbox, name: &str) {
    let text = match name {
        "x264" => include_str!("../configs/encoders/x264.toml"),
        "x265" => include_str!("../configs/encoders/x265.toml"),
        _ => include_str!("../configs/encoders/svt-av1.toml"),
    };
    sandbox.write(&format!("{name}.toml"), text);
}

#[test]
fn what_a_host_cannot_do_is_refused_before_any_work() {
    let sandbox = Sandbox::new();
    let table = "[command]\nprogram = './absent'\ncodec = 'h264'\narguments = ['{qp}']\n";
    sandbox.write("bare.toml", table);
    // Any work would end on the absent program, with status 1.
    for (flags, expected) in [
        ("--method frame-level", "method frame-level needs each picture's bits"),
        ("--method mode-only", "method mode-only needs its own cost"),
        ("--method mb-full", "method mb-full needs its own cost"),
        ("--method mb-fast", "method mb-fast needs its own cost"),
        ("--scalable", "only the built-in encoder writes --scalable"),
        ("--layers", "only the built-in encoder writes --layers"),
        ("--keyint 2", "give its arguments a {keyint}"),
        ("--preset slow", "give its table `presets`"),
    ] {
        let arguments =
            format!("encode in/scene.toml --rate 300 --config bare.toml {flags} -o out");
        sandbox.refuses(&arguments, &[expected]);
    }
    let encode = "encode in/scene.toml --rate 300 -o out";
    sandbox.refuses(&format!("{encode} --encoder command"), &["[command]", "configs/encoders"]);
    sandbox.refuses(&format!("{encode} --encoder x266"), &["x266", "`x265`"]);
}

#[test]
fn a_bad_command_table_is_refused_with_its_remedy() {
    let sandbox = Sandbox::new();
    for (from, to, expected) in [
        ("{output}", "{outptu}", "use {input}, {output}"),
        ("\"hevc\"", "\"vp9\"", "`av1`"),
        ("depth =", "depht =", "unknown field `depht`"),
        ("\"{qpfile}\"", "\"qps.txt\"", "give them {qp}, {crf} or {qpfile}"),
    ] {
        copy_config(&sandbox, "x265");
        sandbox.edit("x265.toml", from, to);
        let arguments = "encode in/scene.toml --qp 30 --config x265.toml -o out";
        sandbox.refuses(arguments, &["x265.toml", expected]);
    }
}

#[test]
#[cfg(not(all(feature = "x264", feature = "x265")))]
fn a_library_that_is_left_out_names_its_feature_and_its_licence() {
    let name = if cfg!(feature = "x264") { "x265" } else { "x264" };
    let arguments = format!("encode in/scene.toml --qp 30 --encoder {name} -o out");
    Sandbox::new().refuses(&arguments, &[&format!("--features {name}"), "GPL"]);
}
