//! A method as it will really run on its encoders, or why it cannot.

use std::sync::Arc;

use bitalloc::Component;
use bitalloc::stage::{BlockStage, Goal, Needs, SequenceStage};
use serde_json::{Value, json};
use steer::{Abilities, Steerage};
use toml::Table;
use vsd_model::model::Model;

use super::{Group, Method, Stage, Structure, named, switches};
use crate::stages::{BLOCKS, FRAMES, Frame, MODELS, Made, SEQUENCES, Slot};
use crate::{Error, Result};

/// The presets that give way to simpler stages where an encoder lacks what theirs need.
const ADAPTIVE: [&str; 2] = ["auto", "stages"];
/// The papers' methods are measured in groups of this length.
const USUAL_GROUP: usize = 16;

/// The stages of one encode. Pairs are for texture and for depth.
#[derive(Clone)]
pub(crate) struct Fitted {
    pub(crate) sequence: Option<Arc<dyn SequenceStage>>,
    pub(crate) frames: [Frame; 2],
    pub(crate) blocks: [Arc<dyn BlockStage>; 2],
    pub(crate) model: Arc<dyn Model>,
    pub(crate) structure: Structure,
    /// What the encoders are asked for. Some make shorter groups.
    pub(crate) group: Group,
    /// Whether the model prices the candidates for each block of depth.
    pub(crate) judges: bool,
    /// Whether the streams are analysed before they are coded.
    pub(crate) analyses: bool,
    /// The method's keys and its stages, as they run.
    pub(crate) record: [Value; 2],
}

/// A stage with its name.
struct Named<T> {
    name: String,
    made: Made<T>,
}

impl<T> Named<T> {
    fn new(slot: &Slot<T>, name: &str, parameters: &Table) -> Result<Self> {
        Ok(Self { name: name.into(), made: slot.make(name, parameters).map_err(Error::Usage)? })
    }

    fn record(&self) -> Value {
        named(&self.name, self.made.1.clone())
    }
}

impl Frame {
    fn needs(&self) -> Needs {
        match self {
            Self::Relative(stage) => stage.needs(),
            Self::InStep(_) => Needs::of(Steerage::InLoop),
        }
    }
}

impl Method {
    /// Fits it to the `hosts` of texture and depth, before any work.
    pub(crate) fn fitted(
        &self,
        hosts: [Abilities; 2],
        goal: Goal,
        is_rectified: bool,
    ) -> Result<Fitted> {
        let [sequence, frame, block, model] = &self.stages;
        let sequence = Named::new(&SEQUENCES, &sequence.name, &sequence.parameters)?;
        let of_component = |component: Component| -> Result<_> {
            let host = hosts[component as usize].steerage;
            let in_loop = "each picture's bits and errors before it sets the next one's QP";
            let frame = self.on_host((&FRAMES, frame, "cascade"), Frame::needs, (host, in_loop))?;
            let in_loop = "its own cost in the decisions of each block";
            Ok((
                frame,
                self.on_host((&BLOCKS, block, "none"), |it| it.needs(component), (host, in_loop))?,
            ))
        };
        let (texture, mut depth) =
            (of_component(Component::Texture)?, of_component(Component::Depth)?);
        let is_in_step = matches!(depth.0.made.0, Frame::InStep(_));
        self.check_budget(&sequence, is_in_step.then_some(&frame.name), goal)?;

        let mut chosen_model = Named::new(&MODELS, &model.name, &model.parameters)?;
        let (block_stage, needs) = (depth.1.made.0.clone(), chosen_model.made.0.needs());
        let can_judge = block_stage.judges() && hosts[1].steerage >= Steerage::InLoop;
        let judges = can_judge && (is_rectified || !needs.rectified_judge);
        let must_judge = block_stage.needs(Component::Depth).steerage >= Steerage::InLoop;
        let is_insisted_on = needs.judging && !judges && !self.gives_way(model);
        if can_judge && !judges && (must_judge || is_insisted_on) {
            return Err(not_rectified(&format!("method {}", self.name)));
        } else if is_insisted_on {
            return Err(self.refusal(format!(
                "has model {}, which only judges the candidates for a block; that takes the built-in encoder for \
                 the depth, and a block stage that asks it, such as weighted or mb-fast",
                model.name
            )));
        } else if needs.judging && !judges {
            chosen_model = Named::new(&MODELS, "gradient", &Table::new())?;
        }
        if let Some(judge) = depth.1.made.1.get_mut("judge") {
            *judge = judges.into();
        }

        let asked =
            [(&texture, Component::Texture), (&depth, Component::Depth)].into_iter().flat_map(
                |((frame, block), component)| [frame.made.0.needs(), block.made.0.needs(component)],
            );
        let is_asked =
            asked.chain(sequence.made.0.as_ref().map(|it| it.needs())).any(|it| it.analysis);
        let Structure { filter, geometry, .. } = self.structure;
        let analyses = is_asked || filter || judges && (needs.weights || geometry > 0.0);
        let is_model_used = analyses || judges || is_in_step;
        if is_model_used && needs.rectified_weights && !is_rectified {
            return Err(not_rectified(&format!("method {}", self.name)));
        }

        let mut keys = self.keys.clone();
        if keys.contains_key("propagate") {
            keys.extend(switches(&depth.0.name, &chosen_model.name));
        }
        let stages = json!({
            "sequence": sequence.record(),
            "texture": { "frame": texture.0.record(), "block": texture.1.name },
            "depth": { "frame": depth.0.record(), "block": depth.1.record() },
            "model": is_model_used.then(|| chosen_model.record()),
            "structure": self.structure,
        });
        let group = match &texture.0.made.0 {
            Frame::InStep(method) if !self.is_group_chosen => Group::Fixed(method.group_length()),
            _ => self.structure.group.unwrap_or(Group::Fixed(USUAL_GROUP)),
        };
        Ok(Fitted {
            group,
            sequence: sequence.made.0,
            frames: [texture.0.made.0, depth.0.made.0],
            blocks: [texture.1.made.0, depth.1.made.0],
            model: chosen_model.made.0,
            structure: self.structure,
            judges,
            analyses,
            record: [keys.into(), stages],
        })
    }

    fn gives_way(&self, stage: &Stage) -> bool {
        ADAPTIVE.contains(&self.name) && !stage.is_chosen
    }

    fn refusal(&self, problem: String) -> Error {
        Error::Usage(format!("method {} {problem}", self.name))
    }

    /// The `stage`, or the `simplest` of its slot where it may give way. `in_loop` is what it wants
    /// with an encoder's loop.
    fn on_host<T>(
        &self,
        (slot, stage, simplest): (&Slot<T>, &Stage, &str),
        needs: impl Fn(&T) -> Needs,
        (host, in_loop): (Steerage, &str),
    ) -> Result<Named<T>> {
        let named = Named::new(slot, &stage.name, &stage.parameters)?;
        let (what, who) = match needs(&named.made.0).steerage {
            needed if needed <= host => return Ok(named),
            _ if self.gives_way(stage) => return Named::new(slot, simplest, &Table::new()),
            Steerage::Picture => (
                "a QP for each picture",
                "the built-in encoder, a library or a command with {qpfile}",
            ),
            Steerage::Block => {
                ("a QP for each block", "the built-in encoder, a library or a command with {qpmap}")
            }
            _ => (in_loop, "the built-in encoder"),
        };
        Err(self.refusal(format!(
            "needs {what}, for its stage {}; use {who}, or another method",
            stage.name
        )))
    }

    /// Exactly one stage spends the budget: the sequence stage, or a frame stage that is `in_step`.
    fn check_budget(
        &self,
        sequence: &Named<Option<Arc<dyn SequenceStage>>>,
        in_step: Option<&String>,
        goal: Goal,
    ) -> Result<()> {
        let problem = match (&sequence.made.0, in_step) {
            // As a stage it may search one QP for a budget, but the method is named for given QPs.
            (Some(_), None)
                if [self.name, &sequence.name] == ["fixed-qp"; 2]
                    && matches!(goal, Goal::Budget(_)) =>
            {
                Some("takes QPs, not a rate; use --qp, or another method".into())
            }
            (Some(stage), None) => stage.refuses(goal).map(String::from),
            (None, Some(_)) => matches!(goal, Goal::Qps(..))
                .then(|| "takes a rate, not QPs; use --rate, or another method".into()),
            (Some(_), Some(frame)) => Some(format!(
                "has both {} and {frame}, each of which divides the whole budget; set sequence = \"none\", or another frame",
                sequence.name
            )),
            (None, None) => Some(
                "has no stage that divides the budget; set a sequence, or frame = \"frame-level\""
                    .into(),
            ),
        };
        problem.map_or(Ok(()), |problem| Err(self.refusal(problem)))
    }
}

/// For cameras that a model of sideways movement would misread.
pub(crate) fn not_rectified(culprit: &str) -> Error {
    Error::Usage(format!(
        "{culprit} takes pixels to move only sideways, and these cameras are not rectified; \
         rectify the views, or code plain streams with a method such as auto or full-search"
    ))
}
