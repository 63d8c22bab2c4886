//! Compiles the shim of each encoder library that a feature asks for.

fn main() {
    println!("cargo::rerun-if-changed=shim");
    #[cfg(feature = "x264")]
    link("x264");
    #[cfg(feature = "x265")]
    link("x265");
}

#[cfg(any(feature = "x264", feature = "x265"))]
fn link(name: &str) {
    let probe = |links| pkg_config::Config::new().cargo_metadata(links).probe(name);
    let library = match probe(false) {
        Ok(library) => library,
        Err(error) => {
            eprintln!("{error}");
            println!(
                "cargo::error=the feature `{name}` needs pkg-config and lib{name} with its \
                 headers; on Debian, install pkg-config and lib{name}-dev"
            );
            return;
        }
    };
    cc::Build::new()
        .file(format!("shim/{name}.c"))
        .includes(library.include_paths)
        .compile(&format!("viewbits_{name}"));
    // The linker must meet the library after the shim that calls it.
    probe(true).expect("the library was there a moment ago");
}
