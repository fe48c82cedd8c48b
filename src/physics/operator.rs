//! What a step needs of a piece of split physics.

use crate::case::{Case, Keys};
use crate::compute::Phase;
use crate::error::{Error, Result};
use crate::flow::{Loan, Survey, View};
use crate::grid::{LocalMesh, Node, Peak, Subdomain};
use crate::state::Swarm;
use crate::warnings::Warnings;
use serde::de::DeserializeOwned;
use std::sync::Arc;

/// Of the step in which a force or heating alone would use up the stable range.
pub const DRIVEN_SHARE: f64 = 0.5;

/// One line of the step.
pub struct Piece {
    pub keys: Keys,
    /// None for a case that does not use the piece.
    pub operator: fn(&Case) -> Option<Box<dyn Operator>>,
}

/// Of the stages of a step.
#[derive(Clone, Copy, PartialEq)]
pub enum Half {
    Before,
    After,
}

/// A step, with the count of those before it.
#[derive(Clone, Copy)]
pub struct Span {
    pub step: u64,
    pub start: f64,
    pub dt: f64,
    /// The start plus `dt`, but for rounding.
    pub end: f64,
}

/// The longest that the next step may be for one cause.
pub struct Limit {
    pub dt: f64,
    /// A fixed word, for scripts.
    pub cause: &'static str,
    pub leaf: Option<Node>,
}

/// What the flow allows, for the limits that are relative to that.
pub struct Signals<'a> {
    pub survey: &'a Survey,
    /// The share of an element that a signal may cross in a step.
    pub courant: f64,
    /// The rate at which a signal of speed 1 crosses the finest elements.
    pub finest_rate: f64,
}

impl Signals<'_> {
    /// The limit of an acceleration, which is given over the size of its element.
    pub fn limit_of_push(&self, push: Peak, cause: &'static str) -> Limit {
        Limit {
            dt: DRIVEN_SHARE * (self.courant / push.value).sqrt(),
            cause,
            leaf: Some(push.leaf()),
        }
    }
}

/// Why an operator could not act.
pub struct Fault {
    pub cause: Error,
    /// The length of a step with which it may succeed.
    pub shorter_step: Option<f64>,
}

impl From<Error> for Fault {
    fn from(cause: Error) -> Fault {
        Fault { cause, shorter_step: None }
    }
}

/// The state of operators.
#[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
#[serde(transparent)]
pub struct Saved {
    /// As the `progress` of a checkpoint holds them.
    keys: serde_json::Map<String, serde_json::Value>,
    /// Those of the checkpoint that it comes from.
    #[serde(skip)]
    pub swarms: Vec<Arc<Swarm>>,
}

impl Saved {
    pub fn set(&mut self, key: &str, value: impl serde::Serialize) {
        self.keys.insert(key.into(), serde_json::json!(value));
    }

    pub fn swarm(&self, name: &str) -> Option<&Swarm> {
        self.swarms.iter().find(|swarm| swarm.name == name).map(Arc::as_ref)
    }

    /// A key that is missing has the value that a run begins with.
    pub fn get<T: DeserializeOwned + Default>(&self, key: &str) -> T {
        self.keys.get(key).and_then(|value| T::deserialize(value).ok()).unwrap_or_default()
    }
}

/// One piece of split physics on one rank. All ranks call each method together, except for `phase`,
/// `limits`, `acts`, `finest_boxes`, `log`, `summary` and `save`.
pub trait Operator: Send + Sync {
    /// What its time counts as.
    fn phase(&self) -> Phase {
        Phase::Forcing
    }

    /// Fits it to a new mesh or partition.
    fn rebuild(&mut self, _: &Subdomain) {}

    /// Acts on the initial state of a run.
    fn start(&mut self, _: &mut Loan, _: &mut Warnings) -> Result<()> {
        Ok(())
    }

    /// Takes over what `initial.checkpoint` holds of it, before it starts.
    fn inherit(&mut self, _: &Saved, _: &LocalMesh) {}

    /// Finds what it must know before this step, with which a run begins or goes on.
    fn prepare(&mut self, _: &mut Loan, _step: u64) -> Result<()> {
        Ok(())
    }

    /// Finds again what the transfer to another mesh has made inexact.
    fn after_regrid(&mut self, _: &mut Loan) -> Result<()> {
        Ok(())
    }

    fn limits(&self, _: &Signals) -> Vec<Limit> {
        Vec::new()
    }

    /// Whether it changes the cells in this half. If it does so before a step of length 0, it must
    /// before one of any length.
    fn acts(&self, _: Half, _: Span) -> bool {
        true
    }

    fn apply(&mut self, half: Half, span: Span, cells: &mut Loan)
    -> std::result::Result<(), Fault>;

    /// Moves what it holds over a whole step. That comes between the stages and the second half, for the
    /// operators that act in that.
    fn drift(&mut self, _: Span, _: &mut Loan) {}

    /// Follows a step that stands, and so will not be taken back.
    fn follow(&mut self, _: Span, _: View) {}

    /// The boxes of the finest level that the next mesh must have.
    fn finest_boxes(&self, _: &Case) -> Vec<Node> {
        Vec::new()
    }

    /// Forgets a step that has failed, from whose beginning `saved` is. See [`crate::flow::Flow::take_back`]
    /// for what the `cells` hold.
    fn take_back(&mut self, saved: &Saved, cells: &mut Loan) -> Result<()> {
        self.restore(saved, &cells.on.mesh);
        Ok(())
    }

    /// Looks, every few steps, for a flow that it cannot get right.
    fn inspect(&self, _: View, _: &mut Warnings) {}

    /// The values for the names of [`crate::case::Physics::columns`].
    fn columns(&self, _: View) -> Vec<f64> {
        Vec::new()
    }

    /// Points that every rank knows, and that get a row each whenever the history does.
    fn log(&self) -> Option<Swarm> {
        None
    }

    /// Its points, for outputs and checkpoints. Only the first rank needs their rows.
    fn swarm(&self, _: View) -> Option<Swarm> {
        self.log()
    }

    /// Its keys of `summary.json`.
    fn summary(&self) -> Vec<(&'static str, f64)> {
        Vec::new()
    }

    fn save(&self, _: &mut Saved) {}

    fn restore(&mut self, _: &Saved, _: &LocalMesh) {}
}
