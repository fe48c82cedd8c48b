//! The state on a device, when its copy on the host holds, and how a step is taken back.

use super::arrays::Arrays;
use super::bands::BandFlows;
use super::mirror::{Mirror, Tools};
use super::source::ROUTES;
use super::stage::Stage;
use super::survey::{WEIGHTS, take_stock};
use super::tables::{MARKS_JUMP, MARKS_LIMITS, MARKS_TROUBLED};
use super::terms::{Uploads, varies_in_time};
use super::topology::Topology;
use crate::case::Case;
use crate::comm::Total;
use crate::compute::{Timers, per_thread};
use crate::device::Device;
use crate::error::{Error, Result};
use crate::flow::stages::{self, Flow, Orders};
use crate::flow::survey::Survey;
use crate::flow::tally::Tally;
use crate::grid::{Spot, Subdomain};
use crate::resident::Resident;
use crate::state::{Cells, State};
use crate::terms::{Holder, Terms};
use dgfv_kernels::{Route, Simd, Standing, Stepping, Trouble, Visit};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock, PoisonError};

/// The array that holds the cell means from before the step under way.
#[derive(Clone, Copy, PartialEq)]
enum Marked {
    Start,
    Kept,
    Copy,
}

pub struct DeviceFlow {
    resident: Resident,
    arrays: Arrays,
    bands: Option<BandFlows>,
    regions: Option<Holder>,
    uploads: Uploads,
    groups: Vec<u16>,
    /// Whether the device has had room for the mesh. Without that, the state is on the host alone.
    is_placed: bool,
    /// These are empty whenever the device has newer ones, so that no stale one can be read.
    mirror: OnceLock<Mirror>,
    troubles: OnceLock<Vec<Trouble>>,
    orders: OnceLock<(Vec<Route>, Vec<Standing>)>,
    /// The pages of the mirror meanwhile.
    unused: Mutex<Mirror>,
    /// Whether the device lacks the state that the host has, and the troubles.
    must_upload: AtomicBool,
    has_new_troubles: bool,
    is_stale: bool,
    marked: Option<Marked>,
    /// Whether the step under way has been accepted.
    has_swapped: bool,
    tools: Tools,
}

impl DeviceFlow {
    pub fn new(device: &'static Device, case: &Case, simd: Simd) -> DeviceFlow {
        let resident = Resident::new(device, case);
        let arrays = Arrays::new(&resident);
        let kernels = per_thread(|| simd.kernels(case.domain.layout(), case.scheme));
        DeviceFlow {
            uploads: Uploads::new(case, arrays.sizes),
            resident,
            arrays,
            bands: None,
            regions: None,
            groups: Vec::new(),
            is_placed: false,
            mirror: Mirror::default().into(),
            troubles: OnceLock::new(),
            orders: OnceLock::new(),
            unused: Mutex::default(),
            must_upload: true.into(),
            has_new_troubles: false,
            is_stale: true,
            marked: None,
            has_swapped: false,
            tools: Tools { spares: Default::default(), kernels },
        }
    }

    fn take_unused(&self) -> Mirror {
        std::mem::take(&mut *self.unused.lock().unwrap_or_else(PoisonError::into_inner))
    }

    fn fetched(&self) -> &Mirror {
        self.mirror.get_or_init(|| {
            let mut mirror = self.take_unused();
            mirror.download(&self.resident);
            mirror
        })
    }

    fn upload(&self) {
        if self.must_upload.load(Relaxed) {
            self.fetched().upload(&self.resident);
            self.must_upload.store(self.resident.device.check().is_err(), Relaxed);
        }
    }

    /// Before the state on the device changes.
    fn forget_mirror(&mut self) {
        self.upload();
        self.mirror.take().into_iter().for_each(|pages| self.unused = pages.into());
        self.must_upload = false.into();
    }

    /// Moves the marked state out of the way of what is about to be lent.
    fn copy_marked(&mut self) {
        let Some(marked) = self.marked.filter(|_| self.resident.case.needs_copy()) else { return };
        match marked {
            Marked::Start => {
                self.upload();
                self.resident.copy.copy::<f64>(&self.resident.start, self.resident.state_len())
            }
            Marked::Kept => self.resident.kept.swap(&self.resident.copy),
            Marked::Copy => {}
        }
        self.marked = Some(Marked::Copy);
    }

    /// Makes the troubles after a step those before one, or the reverse.
    fn swap_troubles(&mut self) {
        self.arrays.troubles[0].swap(&self.arrays.troubles[1]);
        (self.troubles, self.has_swapped) = (OnceLock::new(), !self.has_swapped);
    }

    fn clear_impulses(&mut self) {
        let bands = &self.resident.bands;
        self.resident.clear(bands.impulses(), bands.impulses_len());
        self.mirror.get_mut().into_iter().for_each(|mirror| mirror.clear_impulses(bands.walls));
    }

    fn marks(&self) -> Vec<u8> {
        self.arrays.marks.get(self.resident.rows)
    }

    fn place(&mut self, on: &Subdomain, terms: &Terms) {
        if self.arrays.modules.is_empty() {
            self.arrays.compile(&self.resident, &self.groups);
            self.bands =
                on.case.bodies.as_ref().map(|_| BandFlows::new(&self.resident, &self.groups));
            self.regions = Holder::new(&self.resident, &terms.regions);
        }
        let topology = Topology::of(on, terms);
        self.resident.rebuild(on);
        self.arrays.rebuild(&self.resident, &topology, 1 + usize::from(varies_in_time(&on.case)));
        self.uploads.fit(topology.fixed, topology.driven);
        self.bands
            .iter_mut()
            .for_each(|bands| bands.rebuild(&self.resident, on, self.uploads.sampler()));
        self.regions.iter_mut().for_each(|regions| regions.rebuild(&self.resident, &terms.reach));
        self.mirror
            .get_mut()
            .into_iter()
            .for_each(|mirror| mirror.clear_impulses(self.resident.bands.walls));
    }
}

impl Flow for DeviceFlow {
    fn rebuild(&mut self, on: &Subdomain, terms: &Terms) -> Result<()> {
        let device = self.resident.device;
        self.place(on, terms);
        let lack = device.take_lack();
        (self.is_stale, self.orders, self.has_new_troubles) = (true, OnceLock::new(), true);
        self.is_placed = !on.mesh.comm.any(lack.is_some());
        if !self.is_placed {
            // The walls' loads of a step are no part of the state.
            self.resident.bands.walls = 0;
            self.fetched();
            self.must_upload = true.into();
            self.resident.release();
        }
        on.mesh.comm.agree(self.check())?;
        on.mesh.comm.agree(lack.map_or(Ok(()), Err))
    }

    fn set_tracer_groups(&mut self, groups: &[u16]) {
        (self.groups, self.arrays.modules) = (groups.into(), Vec::new());
        self.tools.kernels.iter_mut().for_each(|kernels| kernels.set_tracer_groups(groups));
    }

    fn stage(&mut self, on: &Subdomain, terms: &Terms, visit: Visit, timers: &mut Timers) {
        (self.is_stale, self.orders) = (false, OnceLock::new());
        self.upload();
        if let Some(troubles) =
            self.troubles.get().filter(|_| std::mem::take(&mut self.has_new_troubles))
        {
            self.arrays.troubles[0]
                .set(&Vec::from_iter(troubles.iter().map(|&trouble| trouble as u8)));
        }
        if visit.finish.is_some() {
            // The stages change the impulses.
            self.forget_mirror();
        }
        let (resident, arrays, bands, regions) =
            (&self.resident, &self.arrays, self.bands.as_ref(), self.regions.as_ref());
        Stage { on, terms, visit, resident, arrays, bands, regions }.run(&mut self.uploads, timers);
    }

    fn survey(&mut self, on: &Subdomain, survey: Survey) -> Survey {
        let mut tally = Tally { survey, ..Tally::default() };
        take_stock(&self.resident, on, &mut tally);
        self.uploads.survey(&mut tally.survey);
        if self.resident.device.check().is_err() {
            tally.survey.note_failure(0, 0, 0);
        }
        tally.reduce(on)
    }

    fn check(&self) -> Result<()> {
        let device = self.resident.device;
        device.check().map_err(|cause| match cause.is_bad_input() {
            true => cause,
            false => Error::failure(format!("{} has failed: {cause}", device.facts.name)),
        })
    }

    fn is_stale(&self) -> bool {
        self.is_stale
    }

    fn mark(&mut self) {
        (self.marked, self.has_swapped) = (Some(Marked::Start), false);
        self.clear_impulses();
    }

    fn accept(&mut self) {
        self.forget_mirror();
        self.resident.start.swap(&self.resident.kept);
        self.swap_troubles();
        if self.marked == Some(Marked::Start) {
            self.marked = Some(Marked::Kept);
        }
    }

    fn take_back(&mut self) {
        self.forget_mirror();
        match self.marked.replace(Marked::Start) {
            Some(Marked::Kept) => self.resident.start.swap(&self.resident.kept),
            Some(Marked::Copy) => self.resident.start.swap(&self.resident.copy),
            _ => {}
        }
        if self.has_swapped {
            self.swap_troubles();
        }
        self.clear_impulses();
        self.is_stale = true;
    }

    fn marked_means(&self) -> stages::Marked<'_> {
        stages::Marked::OnDevice(if self.marked == Some(Marked::Copy) {
            &self.resident.copy
        } else {
            &self.resident.kept
        })
    }

    fn release(&mut self) {
        self.marked = None;
    }

    fn state<'a>(&'a self, on: &'a Subdomain, time: f64) -> State<'a> {
        self.fetched().state(on, time)
    }

    fn cells<'a>(&'a mut self, on: &'a Subdomain, time: f64) -> Cells<'a> {
        self.copy_marked();
        self.fetched();
        (self.must_upload, self.is_stale) = (true.into(), true);
        self.mirror.get_mut().expect("the state has just been fetched").cells(
            on,
            time,
            &mut self.tools,
        )
    }

    fn resident(&self) -> Option<&Resident> {
        self.is_placed.then(|| self.upload()).map(|()| &self.resident)
    }

    fn lend_resident(&mut self) -> Option<&mut Resident> {
        self.is_placed.then(|| {
            self.copy_marked();
            self.forget_mirror();
            self.is_stale = true;
            &mut self.resident
        })
    }

    fn excerpt(
        &self,
        on: &Subdomain,
        time: f64,
        cells: &dyn Fn() -> Vec<Spot>,
        task: &mut dyn FnMut(State),
    ) {
        if let Some(mirror) = self.mirror.get() {
            return task(mirror.state(on, time));
        }
        let mut pages = self.take_unused();
        pages.download_cells(&self.resident, &cells());
        task(pages.state(on, time));
        *self.unused.lock().unwrap_or_else(PoisonError::into_inner) = pages;
    }

    fn edit(
        &mut self,
        on: &Subdomain,
        time: f64,
        cells: &dyn Fn() -> Vec<Spot>,
        task: &mut dyn FnMut(&mut Cells),
    ) {
        if self.lend_resident().is_none() {
            return task(&mut self.cells(on, time));
        }
        let (mut pages, cells) = (self.take_unused(), cells());
        pages.download_cells(&self.resident, &cells);
        task(&mut pages.cells(on, time, &mut self.tools));
        pages.upload_cells(&self.resident, &cells);
        self.unused = pages.into();
    }

    fn extras_mut(&mut self) -> &mut [f64] {
        self.fetched();
        self.must_upload = true.into();
        &mut self.mirror.get_mut().expect("the state has just been fetched").extras
    }

    fn forget_extras(&mut self) {
        self.forget_mirror();
    }

    fn loads(&self, on: &Subdomain, duration: f64) -> Vec<f64> {
        self.upload();
        self.bands.as_ref().map_or(Vec::new(), |bands| bands.loads(&self.resident, on, duration))
    }

    fn take_from_regions(&mut self) -> Vec<Total> {
        self.regions
            .as_ref()
            .filter(|_| self.is_placed)
            .map_or(Vec::new(), |regions| regions.take_given(&self.resident))
    }

    fn orders(&self) -> Orders<'_> {
        let (routes, standings) = self.orders.get_or_init(|| {
            let of = |mark: u8| {
                let route = ROUTES
                    .into_iter()
                    .find(|&route| route as u8 == mark % MARKS_TROUBLED)
                    .unwrap_or_default();
                let (is_troubled, limits_tracers) =
                    (mark & MARKS_TROUBLED != 0, mark & MARKS_LIMITS != 0);
                (route, Standing { is_troubled, limits_tracers, ..Standing::default() })
            };
            if self.is_placed { self.marks() } else { vec![0; self.resident.rows] }
                .into_iter()
                .map(of)
                .unzip()
        });
        Orders { routes, standings, factors: &[] }
    }

    fn troubles(&self) -> Vec<Trouble> {
        let stored = || self.arrays.troubles[0].get(self.resident.rows).into_iter();
        self.troubles
            .get_or_init(|| {
                stored().map(|byte| Trouble::from_byte(byte).unwrap_or_default()).collect()
            })
            .clone()
    }

    fn set_troubles(&mut self, troubles: &[Trouble]) {
        (self.troubles, self.has_new_troubles, self.is_stale) =
            (troubles.to_vec().into(), true, true);
    }

    fn jumps(&self) -> Vec<bool> {
        self.marks().into_iter().map(|mark| mark & MARKS_JUMP != 0).collect()
    }

    fn weights(&self) -> Vec<u8> {
        self.orders().routes.iter().map(|&route| WEIGHTS[usize::from(route == Route::Fv)]).collect()
    }

    fn bytes_per_stage(&self, stepping: Stepping) -> f64 {
        // A stage reads one state and writes another, and a mix reads a third. Order 8 writes and reads traces and fluxes too.
        let (sizes, stages) = (self.arrays.sizes, stepping.stages());
        let mixes = stages
            .iter()
            .filter(|stage| !matches!(stage.mixing, dgfv_kernels::Mixing::None))
            .count();
        let of_states =
            (2.0 + mixes as f64 / stages.len() as f64) * self.resident.state_len() as f64;
        let of_order_8 = self.orders().routes.iter().filter(|route| route.is_dg()).count();
        (of_states
            + (of_order_8 * 2 * sizes.layout.dims * (2 * sizes.trace() + sizes.flux())) as f64)
            * size_of::<f64>() as f64
    }
}
