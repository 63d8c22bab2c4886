//! Experiments in many jobs.
