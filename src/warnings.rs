//! Warnings about the flow. Each kind is given once in a simulation, and stored with it.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Warning {
    kind: String,
    text: String,
}

/// All ranks hold the same ones, in the order of their coming.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Warnings(Vec<Warning>);

impl Warnings {
    pub fn has(&self, kind: &str) -> bool {
        self.0.iter().any(|warning| warning.kind == kind)
    }

    pub fn once(&mut self, kind: &str, text: impl FnOnce() -> String) {
        if !self.has(kind) {
            self.0.push(Warning { kind: kind.into(), text: text() });
        }
    }

    pub fn texts(&self) -> impl Iterator<Item = String> {
        self.0.iter().map(|warning| warning.text.clone())
    }
}
