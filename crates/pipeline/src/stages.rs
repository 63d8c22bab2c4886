//! The stages and models that configs can name, and the way to add your own.
//!
//! Register one before the config that names it is read. `make` builds it from its parameters, which
//! are the other keys of its table. Give each a default with `#[serde(default)]`: results record them.

use std::sync::{Arc, LazyLock, PoisonError, RwLock};

use bitalloc::stage::{self, BlockStage, FrameStage, SequenceStage};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use vsd_model::model::{self, Model};

pub use {bitalloc, ndarray, steer, vsd_model};

/// The parameters of a stage that has none.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct NoParameters {}

/// Lets `sequence = name` share the budget between the streams.
pub fn register_sequence<P: Serialize + DeserializeOwned, S: SequenceStage + 'static>(
    name: &str,
    make: impl Fn(P) -> S + Send + Sync + 'static,
) {
    SEQUENCES.add(name, move |parameters| {
        let stage = make(parameters);
        stage.validate().map(|()| Some(Arc::new(stage) as _))
    });
}

/// Lets `frame = name` set each picture's QP.
pub fn register_frame<P: Serialize + DeserializeOwned, S: FrameStage + 'static>(
    name: &str,
    make: impl Fn(P) -> S + Send + Sync + 'static,
) {
    FRAMES.add(name, move |parameters| {
        let stage = make(parameters);
        stage.validate().map(|()| Frame::Relative(Arc::new(stage)))
    });
}

/// Lets `block = name` set each block's QP and mode.
pub fn register_block<P: Serialize + DeserializeOwned, S: BlockStage + 'static>(
    name: &str,
    make: impl Fn(P) -> S + Send + Sync + 'static,
) {
    BLOCKS.add(name, move |parameters| {
        let stage = make(parameters);
        stage.validate().map(|()| Arc::new(stage) as _)
    });
}

/// Lets `model = name` say what an error in depth costs.
pub fn register_model<P: Serialize + DeserializeOwned, M: Model + 'static>(
    name: &str,
    make: impl Fn(P) -> M + Send + Sync + 'static,
) {
    MODELS.add(name, move |parameters| Ok(Arc::new(make(parameters)) as _));
}

/// Of two with one name, the one that was registered first counts.
fn register_ours() {
    use std::convert::identity as own;
    SEQUENCES.add("none", |_: NoParameters| Ok(None));
    register_sequence("slope", own::<stage::Slope>);
    register_sequence("fixed-qp", own::<stage::FixedQp>);
    register_sequence("fixed-ratio", own::<bitalloc::FixedRatio>);
    register_sequence("ctc", own::<bitalloc::Ctc>);
    register_sequence("full-search", own::<bitalloc::FullSearch>);
    register_sequence("planar", own::<bitalloc::Planar>);
    register_sequence("coarse-to-fine", own::<bitalloc::CoarseToFine>);

    register_frame("propagate", own::<stage::Propagate>);
    register_frame("cascade", own::<stage::Cascade>);
    FRAMES.add("frame-level", |it: bitalloc::FrameLevel| it.check().map(|()| Frame::InStep(it)));

    register_block("weighted", own::<stage::Weighted>);
    register_block("none", own::<stage::Flat>);
    register_block("mode-only", own::<stage::ModeOnly>);
    register_block("mb-full", own::<stage::MbFull>);
    register_block("mb-fast", own::<stage::MbFast>);

    register_model("rendered", |_: NoParameters| model::Rendered);
    register_model("gradient", |_: NoParameters| model::Gradient);
    register_model("block", |_: NoParameters| model::EdgeBlocks);
    register_model("sse", |_: NoParameters| model::SquaredError);
}

/// A frame stage.
#[derive(Clone)]
pub(crate) enum Frame {
    /// It sets pictures against the level of their pass.
    Relative(Arc<dyn FrameStage>),
    /// It spends the budget itself, on texture and depth in step.
    InStep(bitalloc::FrameLevel),
}

/// `None` leaves the budget to the frame stage.
pub(crate) static SEQUENCES: Slot<Option<Arc<dyn SequenceStage>>> = Slot::new("sequence");
pub(crate) static FRAMES: Slot<Frame> = Slot::new("frame");
pub(crate) static BLOCKS: Slot<Arc<dyn BlockStage>> = Slot::new("block");
pub(crate) static MODELS: Slot<Arc<dyn Model>> = Slot::new("model");

/// A stage, with all its parameters.
pub(crate) type Made<T> = (T, Map<String, Value>);
type Maker<T> = Arc<dyn Fn(toml::Table) -> Result<Made<T>, String> + Send + Sync>;

/// The stages of one kind, by name.
pub(crate) struct Slot<T> {
    key: &'static str,
    makers: RwLock<Vec<(String, Maker<T>)>>,
}

impl<T> Slot<T> {
    const fn new(key: &'static str) -> Self {
        Self { key, makers: RwLock::new(Vec::new()) }
    }

    fn add<P: Serialize + DeserializeOwned>(
        &self,
        name: &str,
        make: impl Fn(P) -> Result<T, bitalloc::Error> + Send + Sync + 'static,
    ) {
        let maker = move |table: toml::Table| {
            let parameters: P = table.try_into().map_err(|error| error.message().to_owned())?;
            let Ok(Value::Object(all)) = serde_json::to_value(&parameters) else {
                return Err("its parameters must be a struct with named fields".into());
            };
            Ok((make(parameters).map_err(|error| error.to_string())?, all))
        };
        self.makers
            .write()
            .unwrap_or_else(PoisonError::into_inner)
            .push((name.into(), Arc::new(maker)));
    }

    /// An error is a message about the name or the parameters.
    pub(crate) fn make(&self, name: &str, parameters: &toml::Table) -> Result<Made<T>, String> {
        static OURS: LazyLock<()> = LazyLock::new(register_ours);
        LazyLock::force(&OURS);
        let makers = self.makers.read().unwrap_or_else(PoisonError::into_inner).clone();
        match makers.iter().find(|(known, _)| known == name) {
            Some((_, maker)) => maker(parameters.clone()),
            None => {
                let known: Vec<_> = makers.iter().map(|(name, _)| name.as_str()).collect();
                Err(format!("there is no {} {name:?}; use one of: {}", self.key, known.join(", ")))
            }
        }
    }
}
