/// Receives a job's progress, from any thread. `()` ignores it.
pub trait Progress: Sync {
    /// A stage of about so many pictures begins, and the one before it has ended.
    fn stage(&self, name: &str, pictures: u64);

    /// So many more of the stage's pictures are done.
    fn advance(&self, pictures: u64);
}

impl Progress for () {
    fn stage(&self, _: &str, _: u64) {}

    fn advance(&self, _: u64) {}
}
