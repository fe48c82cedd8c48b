//! The arrays of the flow, and the scratch space of its threads.

use super::bands::Bands;
use crate::case::Case;
use crate::case::formula::{Registers, Scratch};
use crate::comm::Sums;
use crate::compute::Buffer;
use crate::error::Result;
use crate::flow::survey::{MOST_CARRIED, Survey};
use crate::grid::Subdomain;
use crate::sampling::Sampler;
use crate::terms::{RegionScratch, Terms};
use dgfv_kernels::band::BandFlow;
use dgfv_kernels::{Kernels, Measures, Route, Simd, Standing};

/// One row for each element of this rank; see [`dgfv_kernels::Block`].
#[derive(Default)]
pub struct Fields {
    pub start: Buffer,
    /// The state as the step began, in a case that needs such a copy.
    pub copy: Buffer,
    /// The fields that are stored beside the state.
    pub extras: Vec<f64>,
    pub work: Buffer,
    /// Where the work of some blocks lies instead.
    pub spare: Buffer,
    pub standings: Vec<Standing>,
    pub kept: Buffer,
    pub factors: Buffer,
    pub memos: Buffer,
    pub routes: Vec<Route>,
    pub measures: Vec<Measures>,
    pub bands: Bands,
    pub messages: super::exchange::Messages,
}

impl Fields {
    /// Gives the arrays that are lent between the stages their lengths.
    pub fn fit_spares(&mut self, case: &Case) -> Result<()> {
        let len = self.start.len();
        self.work.resize(len)?;
        self.spare.resize(if case.scheme.switches() { len } else { 0 })?;
        self.kept.resize(len)
    }

    pub fn fit(&mut self, on: &Subdomain) -> Result<()> {
        let (count, layout) = (on.mesh.own_rows(), on.layout());
        self.bands.fit(on);
        self.routes.clear();
        self.routes.resize(count, Route::default());
        self.measures.resize(count, Measures::default());
        self.fit_spares(&on.case)?;
        self.copy.resize(if on.case.needs_copy() { self.start.len() } else { 0 })?;
        self.memos.resize(count * layout.memo_stride())?;
        self.factors.resize(count * layout.factor_stride())
    }
}

/// The scratch space of one thread, and what it has noted since the last survey.
pub struct Worker {
    pub kernels: Box<dyn Kernels>,
    pub sampler: Sampler,
    pub ports: Buffer,
    /// The cells beyond a fixed side.
    pub rows: Vec<f64>,
    /// For the sources that depend on the flow, in the stage that begins and in the one that finishes.
    pub responses: [(Scratch, Registers); 2],
    pub regions: RegionScratch,
    pub band: BandFlow,
    pub survey: Survey,
    /// See [`Survey::carried`].
    pub carried: Sums<MOST_CARRIED>,
}

impl Worker {
    pub fn new(case: &Case, terms: &Terms, simd: Simd) -> Worker {
        let (ports, rows, responses, survey, carried, band) = Default::default();
        Worker {
            kernels: simd.kernels(case.domain.layout(), case.scheme),
            sampler: Sampler::new(case),
            regions: RegionScratch::new(&terms.regions),
            ports,
            rows,
            responses,
            survey,
            carried,
            band,
        }
    }
}
