//! How the pieces of split physics take part in a case. Each reads its own keys.

use super::PressureLaw;
use super::flows::StateNodes;
use super::formula::Program;
use super::reader::Reader;
use super::{Domain, Time, Units};
use crate::error::Result;
use dgfv_kernels::{Layout, Scheme};
use std::any::Any;
use std::sync::Arc;

/// The places of the coefficients of diffusion, which sides and bodies also know.
pub const VISCOSITY: usize = 0;
pub const CONDUCTIVITY: usize = 1;
pub const RESISTIVITY: usize = 2;

/// The parts of a case that are read before its split physics.
pub struct Basics<'a> {
    pub domain: &'a Domain,
    pub scheme: &'a Scheme,
    pub time: &'a Time,
    pub units: Option<Units>,
    /// The temperature of gas whose pressure equals its density.
    pub kelvins: f64,
    pub pressure_law: Option<PressureLaw>,
    /// The gas beyond fixed sides.
    pub beyond: Option<&'a StateNodes>,
}

/// What one piece reads.
#[derive(Clone, Copy)]
pub struct Keys {
    /// Its own tables, or tables to which it adds keys. One without keys takes any name.
    pub tables: &'static [(&'static str, &'static [&'static str])],
    /// The key that turns it on, and the field that it then stores beside the state.
    pub stores: Option<[&'static str; 2]>,
    pub read: fn(&mut Reader, &Basics) -> Result<Settings>,
}

/// None if the case does not use the piece.
pub type Settings = Option<Arc<dyn Physics>>;

/// What a case says of one piece, as far as the rest of the program must know.
pub trait Physics: Any + Send + Sync {
    /// The formulas with which it acts on the flow.
    fn programs(&self) -> Vec<&Program> {
        Vec::new()
    }

    /// The names of its columns in the history. Pieces that give the same name add up their values.
    fn columns(&self) -> Vec<String> {
        Vec::new()
    }

    fn adds_gas(&self) -> bool {
        false
    }

    /// Whether it adds mass to the gas, or takes any.
    fn changes_mass(&self) -> bool {
        self.adds_gas()
    }

    /// Whether it takes away gas that collapses beyond what the cells can hold.
    fn ends_collapses(&self) -> bool {
        false
    }

    /// Whether its operator asks for the finest level anywhere.
    fn refines(&self) -> bool {
        false
    }

    /// Its key, and what it says of the state that a run begins with. A run that has it can neither drop nor change it.
    fn origin(&self) -> Option<(&'static str, String)> {
        None
    }

    /// Formulas that only its outputs use.
    fn views(&self) -> Option<&Program> {
        None
    }

    /// Whether it changes the state in a way that only a copy can take back, or needs all spare arrays.
    fn needs_copy(&self, _: &Time) -> bool {
        false
    }

    /// The fields that it needs in each of the spare arrays of a device.
    fn spare_fields(&self, _: &super::Case) -> [usize; 3] {
        [0; 3]
    }

    /// The first time after this one at which it acts at once.
    fn next_event(&self, _time: f64) -> Option<f64> {
        None
    }

    /// The coefficients of diffusion, by which walls take momentum and heat.
    fn wall_coefficients(&self) -> Option<&Program> {
        None
    }

    /// That of the conduction of heat.
    fn saturation(&self) -> Option<f64> {
        None
    }

    /// Keeps the sets of tracers, one bit each, whose sum it leaves at 1.
    fn keep_tracer_groups(&self, _: Layout, _sets: &mut Vec<u16>) {}
}
