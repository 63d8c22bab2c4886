//! A method: four stages and a few keys, from a name or a `[method]` table.
//!
//! Every name is a preset, whose `configs/NAME.toml` is built in and supplies the defaults.

mod fitted;

pub(crate) use fitted::{Fitted, not_rectified};

use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use serde_json::{Map, json};
use toml::{Table, Value};

use crate::stages::{BLOCKS, FRAMES, MODELS, SEQUENCES};
use crate::{Error, Result};

macro_rules! presets {
    ($($name:literal),+) => {
        &[$(($name, include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/configs/", $name, ".toml")))),+]
    };
}

const PRESETS: &[(&str, &str)] = presets![
    "auto",
    "fixed-qp",
    "fixed-ratio",
    "ctc",
    "full-search",
    "planar",
    "coarse-to-fine",
    "frame-level",
    "mode-only",
    "mb-full",
    "mb-fast",
    "stages"
];

const SLOTS: [&str; 4] = ["sequence", "frame", "block", "model"];
const STRUCTURE: [&str; 3] = ["group", "filter", "geometry"];

type Parameters = Map<String, serde_json::Value>;

/// An allocation method with its parameters. It parses from its name, and deserializes from that or a table.
#[derive(Clone, Debug)]
pub struct Method {
    name: &'static str,
    /// In the order of [`SLOTS`].
    stages: [Stage; 4],
    structure: Structure,
    /// Whether the user set the group, as opposed to the preset.
    is_group_chosen: bool,
    /// What it serializes to. Experiments find their stored results by it, so a preset's is fixed.
    keys: Parameters,
}

/// The choice for one slot.
#[derive(Clone, Debug)]
struct Stage {
    name: String,
    parameters: Table,
    /// Whether the user named it, as opposed to the preset.
    is_chosen: bool,
}

/// What a method asks of the pictures, whatever its stages.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Structure {
    pub(crate) group: Option<Group>,
    pub(crate) filter: bool,
    pub(crate) geometry: f32,
}

/// The length of groups.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase", expecting = "a number of frames from 1 to 32, or \"content\"")]
pub(crate) enum Group {
    Content,
    #[serde(untagged)]
    Fixed(usize),
}

impl Method {
    /// The names of all methods.
    pub fn names() -> impl Iterator<Item = &'static str> {
        PRESETS.iter().map(|&(name, _)| name)
    }

    /// This method's name.
    pub fn name(&self) -> &'static str {
        self.name
    }

    fn new(name: &str, given: &Table) -> Result<Self> {
        let Some(&(name, preset)) = PRESETS.iter().find(|(known, _)| *known == name) else {
            let known = Self::names().collect::<Vec<_>>().join(", ");
            return Err(Error::Usage(format!("there is no method {name:?}; use one of: {known}")));
        };
        let mut preset: Table = preset.parse().expect("a test reads every preset");
        let Some(Value::Table(preset)) = preset.remove("method") else {
            unreachable!("a test reads every preset")
        };
        let fault = |key: &str, problem: String| {
            Error::Usage(format!("`{key}` of method {name}: {problem}"))
        };
        let (mut given, is_group_chosen) = (given.clone(), given.contains_key("group"));
        // A config that repeats its preset is that preset. Only `stages` takes it as a choice.
        given.retain(|key, value| {
            key != "name" && (name == "stages" || preset.get(key) != Some(&*value))
        });

        let stage = |slot: &str| {
            let choice = given.get(slot).unwrap_or(&preset[slot]);
            Stage::new(choice, given.contains_key(slot)).map_err(|problem| fault(slot, problem))
        };
        let stages = [stage(SLOTS[0])?, stage(SLOTS[1])?, stage(SLOTS[2])?, stage(SLOTS[3])?];
        let (structure, keys) = Default::default();
        let mut method = Self { name, stages, structure, is_group_chosen, keys };
        if name == "auto" {
            method.take_switches(&mut given).map_err(|(key, problem)| fault(key, problem))?;
        }
        let mut structure = Table::new();
        for key in STRUCTURE {
            structure.extend(
                given.get(key).or(preset.get(key)).map(|value| (key.to_owned(), value.clone())),
            );
            method.structure = Structure::new(&structure).map_err(|problem| fault(key, problem))?;
        }

        // Any other key is a parameter of the first stage that has one of that name.
        let owners = method.parameters().map_err(|(slot, problem)| fault(slot, problem))?;
        let is_flat =
            |key: &str| key != "name" && !SLOTS.contains(&key) && !STRUCTURE.contains(&key);
        let mut flat = Vec::new();
        for (key, value, is_given) in (preset.iter().map(|it| (it.0, it.1, false)))
            .chain(given.iter().map(|it| (it.0, it.1, true)))
        {
            match owners.iter().position(|owner| owner.contains_key(key)) {
                _ if !is_flat(key) => {}
                Some(slot) if is_given || !method.stages[slot].parameters.contains_key(key) => {
                    method.stages[slot].parameters.insert(key.clone(), value.clone());
                    method.stages[slot].parameters(slot).map_err(|problem| fault(key, problem))?;
                    flat.push((slot, key.clone()));
                }
                None if is_given => {
                    let known = owners
                        .iter()
                        .flat_map(Map::keys)
                        .map(String::as_str)
                        .chain(SLOTS)
                        .chain(STRUCTURE);
                    return Err(fault(
                        key,
                        format!(
                            "unknown field; use one of: {}",
                            known.collect::<Vec<_>>().join(", ")
                        ),
                    ));
                }
                _ => {}
            }
        }

        let all = method.parameters().map_err(|(slot, problem)| fault(slot, problem))?;
        method.keys.insert("name".into(), name.into());
        method
            .keys
            .extend(flat.into_iter().map(|(slot, key)| (key.clone(), all[slot][&key].clone())));
        for ((slot, stage), parameters) in SLOTS.into_iter().zip(&method.stages).zip(all) {
            if given.contains_key(slot) {
                method.keys.insert(slot.into(), named(&stage.name, parameters));
            } else {
                // Stored keys name an unset parameter, but none that came after the first release.
                let unset = parameters.into_iter().filter(|(_, value)| value.is_null());
                method.keys.extend(unset.filter(|(key, _)| key != "weights"));
            }
        }
        let structure = json!(method.structure);
        let given_structure = STRUCTURE.into_iter().filter(|key| given.contains_key(*key));
        method.keys.extend(given_structure.map(|key| (key.to_owned(), structure[key].clone())));
        Ok(method)
    }

    /// The same with a config's `group`, unless it sets its own.
    pub(crate) fn grouped(mut self, group: Option<Group>) -> Result<Self> {
        if group.is_some() && !self.is_group_chosen {
            self.structure = (Structure { group, ..self.structure }.checked())
                .map_err(|problem| Error::Usage(format!("`group`: {problem}")))?;
            self.keys.insert("group".into(), json!(group));
            self.is_group_chosen = true;
        }
        Ok(self)
    }

    /// `auto` has two keys that each stand for a stage.
    fn take_switches(
        &mut self,
        given: &mut Table,
    ) -> std::result::Result<(), (&'static str, String)> {
        let [_, frame, block, model] = &mut self.stages;
        match given.remove("propagate") {
            Some(Value::Boolean(false)) if !frame.is_chosen => frame.name = "cascade".into(),
            Some(Value::Boolean(_)) | None => {}
            Some(other) => {
                return Err(("propagate", format!("it is {other}, but must be true or false")));
            }
        }
        match given.remove("depth_cost").as_ref().map(|value| (value, value.as_str())) {
            Some((_, Some("gradient"))) if !model.is_chosen && !block.is_chosen => {
                model.name = "gradient".into();
                block.parameters.insert("judge".into(), false.into());
            }
            Some((_, Some("rendered" | "gradient"))) | None => {}
            Some((other, _)) => {
                return Err((
                    "depth_cost",
                    format!("it is {other}, but must be `rendered` or `gradient`"),
                ));
            }
        }
        self.keys.extend(switches(&frame.name, &model.name));
        Ok(())
    }

    /// All parameters of each stage. An error names the slot.
    fn parameters(&self) -> std::result::Result<Vec<Parameters>, (&'static str, String)> {
        let of_slot = |(slot, stage): (usize, &Stage)| {
            stage.parameters(slot).map_err(|problem| (SLOTS[slot], problem))
        };
        self.stages.iter().enumerate().map(of_slot).collect()
    }
}

/// The switches of `auto` that stand for these stages.
fn switches(frame: &str, model: &str) -> Parameters {
    let cost =
        ["rendered", "gradient"].contains(&model).then(|| ("depth_cost".to_owned(), model.into()));
    cost.into_iter().chain([("propagate".to_owned(), (frame == "propagate").into())]).collect()
}

/// A stage as a config writes it.
fn named(name: &str, mut parameters: Parameters) -> serde_json::Value {
    if parameters.is_empty() {
        return name.into();
    }
    parameters.insert("name".into(), name.into());
    parameters.into()
}

/// A name, or a table with a `name` and parameters.
fn name_and_parameters(value: &Value) -> Option<(String, Table)> {
    let mut table = value.as_table().cloned().unwrap_or_default();
    let name = table.remove("name").unwrap_or_else(|| value.clone());
    Some((name.as_str()?.to_owned(), table))
}

impl Stage {
    fn new(choice: &Value, is_chosen: bool) -> std::result::Result<Self, String> {
        let (name, parameters) = name_and_parameters(choice)
            .ok_or("a stage is a name, or a table with a `name` and its parameters")?;
        Ok(Self { name, parameters, is_chosen })
    }

    /// Checks it as the stage in `slot`, and gives all its parameters.
    fn parameters(&self, slot: usize) -> std::result::Result<Parameters, String> {
        let Self { name, parameters, .. } = self;
        Ok(match slot {
            0 => SEQUENCES.make(name, parameters)?.1,
            1 => FRAMES.make(name, parameters)?.1,
            2 => BLOCKS.make(name, parameters)?.1,
            _ => MODELS.make(name, parameters)?.1,
        })
    }
}

impl Structure {
    fn new(keys: &Table) -> std::result::Result<Self, String> {
        let structure: Self =
            keys.clone().try_into().map_err(|error| error.message().to_owned())?;
        structure.checked()
    }

    fn checked(self) -> std::result::Result<Self, String> {
        match self {
            Self { group: Some(Group::Fixed(frames @ (0 | 33..))), .. } => {
                Err(format!("it is {frames}, but must be from 1 to 32"))
            }
            Self { geometry, .. } if !(0.0..=1000.0).contains(&geometry) => {
                Err(format!("it is {geometry}, but must be from 0 to 1000"))
            }
            _ => Ok(self),
        }
    }
}

impl FromStr for Method {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Self::new(name, &Table::new())
    }
}

impl Serialize for Method {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        self.keys.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Method {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        let (name, parameters) = name_and_parameters(&Value::deserialize(deserializer)?)
            .ok_or_else(|| {
                de::Error::custom("a method is a name, or a table with a `name` and its parameters")
            })?;
        Self::new(&name, &parameters).map_err(de::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Config;

    fn keys(method: &str) -> serde_json::Value {
        json!(toml::from_str::<Config>(&format!("method = {method}")).unwrap().method)
    }

    #[test]
    fn every_preset_names_its_method_and_refuses_unknown_keys() {
        for (name, text) in PRESETS {
            let config: Config = toml::from_str(text).unwrap();
            assert_eq!(config.method.unwrap().name(), *name);
            let error =
                toml::from_str::<Config>(&format!("method = {{ name = {name:?}, typo = 1 }}"))
                    .unwrap_err();
            assert!(error.message().starts_with(&format!("`typo` of method {name}")), "{error}");
        }
    }

    #[test]
    fn presets_keep_the_keys_that_stored_experiments_have() {
        assert_eq!(
            keys("'auto'"),
            json!({ "name": "auto", "propagate": true, "depth_cost": "rendered" })
        );
        assert_eq!(keys("'frame-level'").get("weights"), None);
        assert_eq!(keys("'fixed-qp'"), json!({ "name": "fixed-qp" }));
        assert_eq!(
            keys("{ name = 'fixed-ratio', ratio = 4 }"),
            json!({ "name": "fixed-ratio", "ratio": 4.0, "tolerance": 0.02 })
        );
        assert_eq!(keys("'mb-fast'"), json!({ "name": "mb-fast", "range": 14, "tolerance": 0.02 }));
        assert_eq!(keys("'frame-level'").get("ratio"), Some(&json!(null)));
    }

    #[test]
    fn other_stages_and_parameters_give_other_keys() {
        let all = [
            "",
            "block = 'mb-fast'",
            "block = { name = 'mb-fast', range = 3 }",
            "group = 4",
            "geometry = 2",
        ]
        .map(|more| {
            keys(&format!("{{ name = 'stages'{}{more} }}", if more.is_empty() { "" } else { ", " }))
                .to_string()
        });
        assert_eq!(std::collections::BTreeSet::from_iter(&all).len(), all.len());
    }
}
