//! Our errors as Python's exceptions.

use std::fmt::Display;

use pyo3::prelude::*;

pyo3::import_exception!(viewbits._errors, Error);
pyo3::import_exception!(viewbits._errors, InputError);

/// What follows this in a message is another program's own text.
const QUOTATION: &str = "and said:";

pub(crate) fn bad_input(problem: impl Display) -> PyErr {
    InputError::new_err(problem.to_string())
}

pub(crate) fn of_job(error: impl Into<pipeline::Error>) -> PyErr {
    let error = error.into();
    let message = with_keywords(&error.to_string());
    if error.is_bad_input() { InputError::new_err(message) } else { Error::new_err(message) }
}

/// Calls each flag of the command line by its keyword.
pub(crate) fn with_keywords(message: &str) -> String {
    let (ours, quoted) = message.split_at(message.find(QUOTATION).unwrap_or(message.len()));
    let reworded = |word: &str| {
        let (flag, punctuation) = word.split_at(word.trim_end_matches([',', ';', '.', ':']).len());
        let is_name = |name: &&str| {
            !name.is_empty() && name.bytes().all(|it| it == b'-' || it.is_ascii_lowercase())
        };
        match flag.strip_prefix("--").filter(is_name).or((flag == "-o").then_some("output")) {
            Some(name) => format!("`{}`{punctuation}", name.replace('-', "_")),
            None => word.to_owned(),
        }
    };
    ours.split(' ').map(reworded).collect::<Vec<_>>().join(" ") + quoted
}
