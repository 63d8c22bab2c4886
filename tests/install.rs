//! Completions and help.
