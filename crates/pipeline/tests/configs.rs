//! A package can hold only what is inside its crate, so the configs that are built in are copies.

use std::fs;
use std::path::Path;

#[test]
fn the_built_in_configs_are_those_that_users_read() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR"));
    let copies: Vec<_> = fs::read_dir(folder.join("configs")).unwrap().flatten().collect();
    assert!(!copies.is_empty());
    for copy in copies {
        let name = copy.file_name();
        let original = fs::read(folder.join("../../configs").join(&name)).unwrap();
        assert!(
            fs::read(copy.path()).unwrap() == original,
            "copy configs/{} into crates/pipeline/configs",
            name.display()
        );
    }
}
