//! `check`: whether the views of a scene agree.
