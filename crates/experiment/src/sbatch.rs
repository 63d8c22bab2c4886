//! The options of `sbatch` with which jobs could not be followed.

use std::ffi::OsString;

/// Each by its long name and its letter.
const FORBIDDEN: [(&str, char); 5] =
    [("array", 'a'), ("job-name", 'J'), ("output", 'o'), ("error", 'e'), ("clusters", 'M')];

/// The variable that `sbatch` takes for `--clusters`, and `squeue` does not.
pub(crate) const CLUSTERS: &str = "SBATCH_CLUSTERS";

/// The letters that take no value, so that another option may follow them in the same word.
const SWITCHES: &str = "hHOQsvVW";

/// The first of `options` that is forbidden, however it is spelled.
///
/// `sbatch` takes any start of a long name that fits no other, and has `--cluster` as an alias. A
/// start that fits others too is refused by `sbatch` itself, so nothing is lost by refusing it here.
pub(crate) fn first_forbidden(options: &[OsString]) -> Option<String> {
    let is_forbidden = |option: &String| match option.strip_prefix("--") {
        Some(long) => {
            let name = long.split('=').next().unwrap_or_default();
            // A bare `--` would turn our own options into the script's name.
            FORBIDDEN.iter().any(|(whole, _)| whole.starts_with(name))
        }
        None => {
            let mut letters = option.strip_prefix('-').unwrap_or_default().chars();
            let letter = letters.find(|&letter| !SWITCHES.contains(letter));
            FORBIDDEN.iter().any(|&(_, forbidden)| Some(forbidden) == letter)
        }
    };
    options.iter().map(|option| option.to_string_lossy().into_owned()).find(is_forbidden)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn aliases_abbreviations_and_joined_letters_are_found() {
        let check = |option: &str| first_forbidden(&["--time=5".into(), option.into()]);
        let forbidden = "--clusters=b --cluster=b --cluster --clu=b -Mb -M -vMb -QHo --arr=1-2 \
            --job=x --out=x --err -a1 -Jx --";
        for option in forbidden.split(' ') {
            assert_eq!(check(option).as_deref(), Some(option));
        }
        let allowed = "--cluster-constraint=x --account=a -Aa -pMain -v --exclusive --open-mode=x \
            --overcommit main -c8";
        for option in allowed.split(' ') {
            assert_eq!(check(option), None);
        }
    }
}
