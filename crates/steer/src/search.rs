//! A method's own search through the QPs and modes of a block.

/// Chooses what to try for each block of a picture. The encoder keeps the cheapest trial.
pub trait Search: Send + Sync {
    /// Searches the current block.
    fn search(&self, trials: &mut dyn Trials);
}

/// An encoder that codes the current block on trial.
pub trait Trials {
    /// The QP that the plan came to.
    fn planned_qp(&self) -> u8;

    /// The QP in force, which is the cheapest to send, if it is known yet.
    fn previous_qp(&self) -> Option<u8>;

    /// Tries every promising mode at `qp`, and returns the cheapest.
    fn all_modes(&mut self, qp: u8) -> Outcome;

    /// Tries at `qp` a mode that an earlier trial of this block returned.
    fn one_mode(&mut self, qp: u8, mode: Mode) -> Outcome;
}

/// One way to predict the current block. Only the encoder knows what its number means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mode(pub u8);

/// The result of a trial.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// The mode that was coded.
    pub mode: Mode,
    /// Distortion plus lambda times bits, counting the change of QP where one is sent.
    pub cost: f32,
    /// Whether the block sends a QP. One that does not keeps the previous QP.
    pub sends_qp: bool,
}

impl Outcome {
    /// From the fields of the same names.
    #[inline]
    pub fn new(mode: Mode, cost: f32, sends_qp: bool) -> Self {
        Self { mode, cost, sends_qp }
    }
}
