//! Spends a budget picture by picture.

use std::collections::BTreeMap;

use super::history::History;
use super::{FrameLevel, Importance, Level, PictureId};
use crate::step_models::{RateModel, split};
use crate::{Error, Qp};

/// The most trials of the first group.
const TRIALS: usize = 2;
/// A trial is repeated if its key frame's QP proves to be off by more than this.
const TRIAL_TOLERANCE: f64 = 3.0;
/// What a key frame that nothing copies adds to the QP of a P frame, as in the usual cascade.
const INTRA_OFFSET: f64 = -3.0;
/// What a view that is predicted from the base view adds to its QP.
const VIEW_STEP: i32 = 1;

/// The state of [`FrameLevel`] over one sequence.
///
/// First [`calibrate`](Self::calibrate) each view and component, and code any
/// [trials](Self::next_trial). Then, for each picture: [`plan`](Self::plan), code, and report with
/// [`coded`](Self::coded) and [`measured`](Self::measured). Several pictures may be planned before
/// any is reported, and a frame's texture and depth may come in either order.
#[derive(Debug, Clone)]
pub struct FrameAllocator {
    method: FrameLevel,
    levels: Vec<Level>,
    views: Vec<View>,
    /// What neither coded nor planned pictures of any view have taken.
    bits_left: f64,
    /// How many more trials may be asked for.
    trials_left: usize,
    /// Set once the weights are those of a trial: what a key frame adds to the QP of a P frame.
    key_offset: Option<f64>,
}

#[derive(Debug, Clone)]
struct View {
    /// ω in (37).
    share: f64,
    /// How many frames of each level have no picture planned.
    unplanned: BTreeMap<Level, usize>,
    /// For each frame of which one picture is planned, the other's part of its weight, by instant.
    second_parts: BTreeMap<usize, f64>,
    /// The depth's step size over the texture's, in the last key or P frame.
    depth_step: f64,
    components: [History; 2],
    /// The bits set aside for each picture that is planned but not reported, by instant.
    reserved: [BTreeMap<usize, f64>; 2],
    /// The last key picture of each component: its instant and its QP.
    keys: [Option<(usize, Qp)>; 2],
}

impl FrameAllocator {
    pub(super) fn new(method: &FrameLevel, bits: f64, shares: &[f64], levels: &[Level]) -> Self {
        let mut unplanned = BTreeMap::new();
        levels.iter().for_each(|&level| *unplanned.entry(level).or_default() += 1);
        let view = |&share| View {
            share,
            unplanned: unplanned.clone(),
            second_parts: BTreeMap::new(),
            depth_step: 1.0,
            components: Default::default(),
            reserved: Default::default(),
            keys: [None; 2],
        };
        Self {
            method: method.clone(),
            levels: levels.to_vec(),
            views: shares.iter().map(view).collect(),
            bits_left: bits,
            trials_left: if method.wants_trial() { TRIALS } else { 0 },
            key_offset: None,
        }
    }

    /// Starts the models from a trial encode of a key picture. Two QPs give the better start.
    pub fn calibrate(
        &mut self,
        picture: PictureId,
        qp: Qp,
        bits: u64,
        mean_squared_error: f64,
    ) -> Result<(), Error> {
        self.measured(picture, qp, mean_squared_error)?;
        self.history(picture).note_bits(Level::Key, qp, bits);
        Ok(())
    }

    /// An allocator for a trial, while one is wanted. Code the first key frame and the group after
    /// it with that, discard their bytes, and hand it to [`Self::learn_from`]. A caller that codes
    /// no trial gets the [published](super::Weights::Published) weights.
    pub fn next_trial(&self) -> Option<Self> {
        (self.trials_left > 0).then(|| {
            let mut trial = Self { key_offset: Some(self.fitting_key_offset()), ..self.clone() };
            trial.views.iter_mut().flat_map(|view| &mut view.components).for_each(History::outdate);
            trial
        })
    }

    /// Takes the models and the weights from a coded [trial](Self::next_trial).
    pub fn learn_from(&mut self, trial: &Self) {
        self.key_offset = trial.key_offset;
        let tried = self.key_qp();
        for (view, tried) in self.views.iter_mut().zip(&trial.views) {
            (view.components, view.depth_step) = (tried.components.clone(), tried.depth_step);
        }
        self.key_offset = Some(self.fitting_key_offset());
        let is_near = (self.key_qp() - tried).abs() <= TRIAL_TOLERANCE;
        self.trials_left = if is_near { 0 } else { self.trials_left.saturating_sub(1) };
    }

    /// The QP for `picture`. `importance` is that of its frame.
    pub fn plan(&mut self, picture: PictureId, importance: Importance) -> Result<Qp, Error> {
        for factor in [importance.texture, importance.depth] {
            Error::check("a frame's importance", factor, factor >= 0.0, "0 or more")?;
        }
        let (level, own) = (self.level(picture)?, picture.component as usize);
        let rates =
            self.rates(picture.view, level).ok_or(Error::Uncalibrated { view: picture.view })?;
        let frame_bits = self.weight(picture.view, level) * self.bits_per_weight();
        let base_key = self.views[0].keys[own].filter(|_| picture.view > 0);

        let view = &mut self.views[picture.view];
        let part = view.second_parts.remove(&picture.instant).unwrap_or_else(|| {
            let parts = self.method.ratio.map(|ratio| [ratio, 1.0]).unwrap_or_else(|| {
                let [texture, depth] = view.components.each_ref().map(History::error_per_step);
                let harm = [importance.texture * texture, importance.depth * depth];
                let steps = split(frame_bits, rates, harm);
                [0, 1].map(|part| rates[part].rate(steps[part]).max(1.0))
            });
            let parts = parts.map(|part| part / (parts[0] + parts[1]));
            if level <= Level::Predicted(0) {
                let steps = [0, 1].map(|part| rates[part].step_for(parts[part] * frame_bits));
                view.depth_step = steps[1] / steps[0];
            }
            view.unplanned.entry(level).and_modify(|count| *count = count.saturating_sub(1));
            view.second_parts.insert(picture.instant, parts[1 - own]);
            parts[own]
        });
        let mut wanted = Qp::from_step(rates[own].step_for(part * frame_bits));
        // Finer than its reference, a picture pays for all the detail that the reference lacks.
        if let Some((_, reference)) = base_key.filter(|&(instant, _)| instant == picture.instant) {
            wanted = wanted.max(reference.offset(VIEW_STEP));
        }
        let qp = view.components[own].limited(level, wanted);
        if level == Level::Key {
            view.keys[own] = Some((picture.instant, qp));
        }

        let expected = rates[own].rate(qp.step()).max(0.0);
        view.reserved[own].insert(picture.instant, expected);
        self.bits_left -= expected;
        Ok(qp)
    }

    /// Reports the size of a picture that was coded at `qp`.
    pub fn coded(&mut self, picture: PictureId, qp: Qp, bits: u64) -> Result<(), Error> {
        let level = self.level(picture)?;
        let reserved = &mut self.views[picture.view].reserved[picture.component as usize];
        self.bits_left += reserved.remove(&picture.instant).unwrap_or(0.0) - bits as f64;
        self.history(picture).note_bits(level, qp, bits);
        Ok(())
    }

    /// Reports the luma's mean squared error in a picture that was coded at `qp`.
    pub fn measured(&mut self, picture: PictureId, qp: Qp, error: f64) -> Result<(), Error> {
        Error::check("a picture's mean squared error", error, error >= 0.0, "0 or more")?;
        self.level(picture)?;
        self.history(picture).note_error(qp, error);
        Ok(())
    }

    /// Also refuses a picture that the sequence does not have.
    fn level(&self, PictureId { view, instant, .. }: PictureId) -> Result<Level, Error> {
        let level = self.levels.get(instant).filter(|_| view < self.views.len());
        level.copied().ok_or(Error::UnknownPicture { view, instant })
    }

    fn history(&mut self, picture: PictureId) -> &mut History {
        &mut self.views[picture.view].components[picture.component as usize]
    }

    /// The rate models of a frame's texture and depth.
    fn rates(&self, view: usize, level: Level) -> Option<[RateModel; 2]> {
        let model =
            if self.key_offset.is_some() { History::mean_rate } else { History::fitted_rate };
        let [texture, depth] = &self.views.get(view)?.components;
        Some([model(texture, level)?, model(depth, level)?])
    }

    /// ω·υ in (37) and (38). From a trial, it is the bits that the frame takes in a cascade of QPs
    /// whose P textures have a step size of 1. So it follows the rate models as they are refitted.
    fn weight(&self, view: usize, level: Level) -> f64 {
        let Some(key_offset) = self.key_offset else {
            return self.views[view].share * self.method.published_weight(level);
        };
        let offset = match level {
            Level::Key => key_offset,
            Level::Predicted(0) => 0.0,
            Level::Predicted(depth) => 2.0 + f64::from(depth),
        } + if view > 0 { VIEW_STEP.into() } else { 0.0 };
        self.rates(view, level).map_or(0.0, |[texture, depth]| {
            (texture.scale + depth.scale / self.views[view].depth_step) / (offset / 6.0).exp2()
        })
    }

    /// (38) over the frames that remain, as in JM's rate control, from which the paper takes it.
    /// Frames whose part would not pay for the coarsest QP get what that takes, and the others less.
    fn bits_per_weight(&self) -> f64 {
        let mut kinds = Vec::new();
        for (index, view) in self.views.iter().enumerate() {
            let whole = view.unplanned.iter().map(|(&level, &count)| (level, count as f64));
            let begun = view.second_parts.iter().map(|(&at, &part)| (self.levels[at], part));
            for (level, frames) in whole.chain(begun).filter(|&(_, frames)| frames > 0.0) {
                let rates = self.rates(index, level).into_iter().flatten();
                let least: f64 = rates.map(|model| model.rate(Qp::MAX.step()).max(0.0)).sum();
                kinds.push((frames * self.weight(index, level), frames * least));
            }
        }
        // Each split into frames at their least and frames by weight gives an upper bound.
        kinds.sort_by(|a, b| (b.1 / b.0).total_cmp(&(a.1 / a.0)));
        let (mut bits, mut lowest) = (self.bits_left, f64::MAX);
        for (first, &(_, least)) in kinds.iter().enumerate() {
            let weight: f64 = kinds[first..].iter().map(|&(weight, _)| weight).sum();
            lowest = lowest.min(bits.max(0.0) / weight.max(f64::MIN_POSITIVE));
            bits -= least;
        }
        if kinds.is_empty() { 0.0 } else { lowest }
    }

    /// The QP that the weights of a trial give the first texture, but for a constant.
    fn key_qp(&self) -> f64 {
        self.key_offset.unwrap_or(0.0) - 6.0 * self.bits_per_weight().log2()
    }

    /// A key frame is one QP finer for each doubling of its copies. What a P frame saves against it is
    /// taken to be the part that lasts from one group to the next.
    fn fitting_key_offset(&self) -> f64 {
        let size = |level| self.rates(0, level).map_or(1.0, |[texture, _]| texture.scale);
        let lasting = (1.0 - size(Level::Predicted(0)) / size(Level::Key)).max(0.0);
        let count = |level| self.levels.iter().filter(|&&it| it == level).count();
        let groups = count(Level::Predicted(0)) / count(Level::Key).max(1);
        let copies = (0..groups).fold(1.0, |copies: f64, _| 1.0 + lasting * copies);
        INTRA_OFFSET - copies.log2()
    }
}
