//! What comes with the program: completions for shells.

use crate::sandbox::Sandbox;

#[test]
fn each_shell_gets_the_commands_and_their_options() {
    let sandbox = Sandbox::empty();
    for shell in ["bash", "zsh", "fish", "elvish", "powershell"] {
        let script = sandbox.run(&format!("completions {shell}")).0;
        assert!(script.contains("experiment") && script.contains("no-report"), "{shell}");
    }
    sandbox.refuses("completions cmd", &["bash"]);
}

#[cfg(target_os = "linux")]
#[test]
#[ignore = "needs bash"]
fn bash_completes_commands_options_and_methods() {
    let sandbox = Sandbox::empty();
    sandbox.write("completions", sandbox.run("completions bash").0);
    let script = r#". ./completions; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1))
        _viewbits viewbits "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"; echo "${COMPREPLY[@]}""#;
    for (typed, expected) in [
        ("ren", "render"),
        ("experiment --sl", "--slurm"),
        ("encode --method coa", "coarse-to-fine"),
    ] {
        let mut bash = sandbox.program("bash", "-c");
        bash.args([script, "bash", "viewbits"]).args(typed.split(' '));
        assert_eq!(crate::sandbox::finish(&mut bash, 0).0.trim(), expected);
    }
}
