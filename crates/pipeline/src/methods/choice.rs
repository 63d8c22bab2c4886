//! From a name or a `[method]` table to a method. The embedded `configs/NAME.toml` supplies the defaults.

use std::str::FromStr;

use hosts::stock::Hooks;
use serde::{Deserialize, Deserializer, Serialize, de};
use toml::{Table, Value};

use super::{CONFIGS, Variant};
use crate::session::{CodedStream, Session};
use crate::{Error, Result, Target};

/// Declares `Variant` and `CONFIGS` from lines of `"name" => Variant(Parameters),`.
macro_rules! methods {
    ($($name:literal => $variant:ident($parameters:ty),)+) => {
        #[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
        #[serde(tag = "name")]
        enum Variant {
            $(#[serde(rename = $name)] $variant($parameters),)+
        }

        impl Variant {
            fn name(&self) -> &'static str {
                match self { $(Self::$variant(_) => $name,)+ }
            }

            fn allocator(&self) -> &dyn Allocate {
                match self { $(Self::$variant(method) => method,)+ }
            }
        }

        const CONFIGS: &[(&str, &str)] = &[
            $(($name, include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/configs/", $name, ".toml"))),)+
        ];
    };
}
pub(super) use methods;

/// An allocation method with its parameters. It parses from its name, and deserializes from that or a table.
#[derive(Clone, Debug, Serialize)]
#[serde(transparent)]
pub struct Method(Variant);

impl Method {
    /// The names of all methods.
    pub fn names() -> impl Iterator<Item = &'static str> {
        CONFIGS.iter().map(|&(name, _)| name)
    }

    /// This method's name.
    pub fn name(&self) -> &'static str {
        self.0.name()
    }

    pub(crate) fn default_for(target: Target) -> Result<Self> {
        match target {
            Target::Rate(_) => "auto".parse(),
            Target::Qp(_) => "fixed-qp".parse(),
        }
    }

    pub(crate) fn run(&self, session: &Session<'_>) -> Result<Vec<CodedStream>> {
        let Some(host) = &session.settings.host else { return self.0.allocator().run(session) };
        hosts::stock::check_decoder()?;
        match self.0 {
            Variant::Auto(_) => super::stock::auto(session, host),
            _ => self.0.allocator().run(session),
        }
    }

    /// What it needs that a stock encoder with these hooks does not give.
    pub(crate) fn lacks(&self, hooks: Hooks) -> Option<&'static str> {
        let is_default = || {
            let keys = |method: &Self| serde_json::json!(method);
            self.name().parse().is_ok_and(|default| keys(&default) == keys(self))
        };
        match self.0 {
            Variant::Auto(_) if !is_default() => Some("the parts that its parameters turn off"),
            _ => self.0.allocator().lacks(hooks),
        }
    }

    pub(crate) fn needs_rectified_views(&self) -> bool {
        self.0.allocator().needs_rectified_views()
    }

    fn new(name: &str, parameters: &Table) -> Result<Self> {
        let Some((_, embedded)) = CONFIGS.iter().find(|(known, _)| *known == name) else {
            let known = Self::names().collect::<Vec<_>>().join(", ");
            return Err(Error::Usage(format!("there is no method {name:?}; use one of: {known}")));
        };
        let mut embedded: Table = embedded.parse().expect("a test reads every embedded config");
        let Some(Value::Table(defaults)) = embedded.remove("method") else {
            unreachable!("a test reads every embedded config");
        };
        let with = |keys: Table| {
            let mut table = defaults.clone();
            table.extend(keys);
            table.try_into::<Variant>()
        };
        let variant = with(parameters.clone()).map_err(|error| {
            // Serde forgets the key on its way through a tagged enum.
            let is_at_fault = |(key, value): &(&String, &Value)| {
                with(Table::from_iter([((*key).clone(), (*value).clone())]))
                    .is_err_and(|alone| alone == error)
            };
            let key = parameters
                .iter()
                .find(is_at_fault)
                .map(|(key, _)| format!("`{key}` of "))
                .unwrap_or_default();
            Error::Usage(format!("{key}method {name}: {}", error.message()))
        })?;
        variant.allocator().check()?;
        Ok(Self(variant))
    }
}

impl FromStr for Method {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Self::new(name, &Table::new())
    }
}

impl<'de> Deserialize<'de> for Method {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        let value = Value::deserialize(deserializer)?;
        let method = match (&value, value.get("name")) {
            (Value::String(name), _) => name.parse(),
            (Value::Table(table), Some(Value::String(name))) => Self::new(name, table),
            _ => {
                return Err(de::Error::custom(
                    "a method is a name, or a table with a `name` and its parameters",
                ));
            }
        };
        method.map_err(de::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Config;

    #[test]
    fn every_embedded_config_names_its_method_and_refuses_unknown_keys() {
        for (name, text) in CONFIGS {
            let config: Config = toml::from_str(text).unwrap();
            assert_eq!(config.method.unwrap().name(), *name);
            let error =
                toml::from_str::<Config>(&format!("method = {{ name = {name:?}, typo = 1 }}"))
                    .unwrap_err();
            assert!(error.message().starts_with(&format!("`typo` of method {name}")), "{error}");
        }
    }
}
