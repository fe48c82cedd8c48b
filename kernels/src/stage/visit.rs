//! One visit to a batch, which the routes hand to each other.

use crate::batch::Batch;
use crate::block::{Block, Fluxes, Outcome, Visit};
use crate::guards::cold::Leeway;
use crate::lanes::{Lanes, Rows, kernel};
use crate::layout::Layout;
use crate::members::{Members, Ports};
use crate::point::equations::Equations;
use crate::routes::blended::Blended;
use crate::routes::dg::Dg;
use crate::routes::fv::Fv;
use crate::routes::queue::Group;
use crate::routes::standing::{Sleep, Trouble};
use crate::routes::{Event, Route, asleep};
use crate::runge_kutta::Mixing;
use crate::scheme::Scheme;

/// The scratch space of one thread: a batch, and the routes that it can take.
pub struct Visitor<L: Lanes, E: Equations<V>, const V: usize> {
    pub batch: Batch<L, E, V>,
    pub blended: Blended<L, E, V>,
    pub dg: Dg<L, E, V>,
    pub fv: Fv<L, E, V>,
}

/// What a visit to a block works on.
pub struct Site<'a, 'b> {
    pub visit: &'a Visit,
    pub block: Block<'b>,
    pub fluxes: &'a Fluxes<'a>,
    /// The same as finite volumes take them, which differs in a cylinder.
    pub cell_fluxes: &'a Fluxes<'a>,
    pub outcome: Outcome,
}

impl<L: Lanes, E: Equations<V>, const V: usize> Visitor<L, E, V> {
    pub fn new(layout: Layout, scheme: Scheme) -> Self {
        let (blended, dg) = (Blended::new(layout, &scheme), Dg::new(layout, &scheme));
        Visitor { batch: Batch::new(layout, scheme), blended, dg, fv: Fv::new(layout, &scheme) }
    }

    #[inline(always)]
    pub fn visit(&mut self, group: Group, site: &mut Site, ports: &mut Ports) {
        self.batch.equations.set_cleaning_speed(site.visit.signal_speeds[0]);
        let is_amid_step =
            site.visit.finish.is_some_and(|stage| stage > 0) && site.visit.begins() > 0;
        self.batch.load_shapes(
            &site.block,
            ports.members,
            !(group == Group::Nodes && is_amid_step),
        );
        match (site.visit.finish, group) {
            (None, _) => {
                let stride = self.batch.layout().element_stride();
                self.batch.load(Rows::of(site.block.start, stride, &ports.members.rows));
                self.blended.forget();
            }
            (Some(stage), Group::Nodes) => return self.visit_nodes(stage, site, ports),
            (Some(stage), _) => _ = self.finish(stage, group, site, ports),
        }
        self.begin(site, ports);
    }

    /// Leaves the state of the next stage in the cells. Gives the lanes that may turn nodal.
    #[inline(always)]
    fn finish(&mut self, stage: usize, group: Group, site: &mut Site, ports: &Ports) -> L::Mask {
        kernel!({
            let (visit, members) = (site.visit, ports.members);
            let fall =
                Leeway::within(visit, &self.batch.scheme, self.batch.pull(&site.block, members))
                    .fall;
            let is_calm = match self.batch.scheme.switches() {
                true => self.finish_switching((stage, group), fall, site, members),
                false => self.finish_blending((stage, group), fall, site, members),
            };
            let mixing = visit.stage(stage).mixing;
            self.batch.confine_tracers();
            self.batch.mix(mixing, &mut site.block, members);
            if let Mixing::Last(_) = mixing {
                self.batch.end_step(visit, &mut site.block, members, &mut site.outcome);
            }
            is_calm
        })
    }

    #[inline(always)]
    fn finish_blending(
        &mut self,
        (stage, group): (usize, Group),
        fall: L,
        site: &mut Site,
        members: &Members,
    ) -> L::Mask {
        let (Visitor { batch, blended, dg, .. }, Site { visit, block, fluxes, outcome, .. }) =
            (self, site);
        batch.memo.load(block.memos, &members.rows);
        blended.recall(batch, fall, block, members);
        let (at, tolerance) = ((stage, *visit), blended.tolerance);
        let lifted = match group {
            Group::Leaving => dg.leave_nodes(batch, tolerance, at, block, members, fluxes),
            _ => batch.lift_cells((&blended.blend, tolerance), at, block, members, fluxes),
        };
        blended.finish(batch, (lifted, fall), at, block, members, outcome);
        batch.thermostat();
        blended.calm_lanes()
    }

    /// Begins a stage from the state in the cells.
    #[inline(always)]
    fn begin(&mut self, site: &mut Site, ports: &mut Ports) {
        kernel!({
            let (visit, members, switches) =
                (site.visit, ports.members, self.batch.scheme.switches());
            let drowsy = match switches {
                true => self.begin_switching(site, ports),
                false => self.blended.begin(
                    &mut self.batch,
                    visit,
                    &mut site.block,
                    ports,
                    &mut site.outcome,
                ),
            };
            let block = &mut site.block;
            let sleepers = match visit.begins() {
                0 if drowsy & ((1 << members.count) - 1) != 0 => {
                    drowsy & asleep::find_sleepers(&mut self.batch, block, members)
                }
                _ => 0,
            };
            if !switches || sleepers != 0 {
                self.batch.memo.store(block.memos, &members.rows, sleepers != 0);
            }
            for lane in (0..members.count).filter(|lane| sleepers >> lane & 1 == 1) {
                block.routes[members.rows[lane]] = Route::after(Event::Uniform);
                block.standings[members.rows[lane]].sleep = Sleep::default();
            }
        })
    }

    /// For elements that are nodal, or may become so after their first stage.
    #[inline(always)]
    fn visit_nodes(&mut self, stage: usize, site: &mut Site, ports: &mut Ports) {
        kernel!({
            let (visit, members) = (site.visit, ports.members);
            let mixing = visit.stage(stage).mixing;
            let entry = if stage == 0 {
                let is_calm = self.finish(stage, Group::Cells, site, ports);
                (self.dg.enter_nodes(&mut self.batch, &site.block, members), is_calm)
            } else {
                let (batch, block) = (&mut self.batch, &mut site.block);
                batch.memo.load(block.memos, &members.rows);
                let lifted =
                    self.dg.lift_nodes(batch, mixing, (stage, visit), block, members, site.fluxes);
                (lifted.0, L::always())
            };
            self.blended.forget();
            if let Mixing::Last(_) = mixing {
                self.dg.project_nodes(&mut self.batch, &site.block, members);
                self.batch.end_step(visit, &mut site.block, members, &mut site.outcome);
                for &row in &members.rows {
                    site.block.standings[row].after = Trouble::None;
                }
                return self.begin(site, ports);
            }
            let failed =
                self.dg.begin_at_nodes(&mut self.batch, entry, visit, &mut site.block, ports);
            if failed != 0 {
                self.begin_again(failed, site, ports);
            }
        })
    }

    /// Makes a batch of the `failed` lanes of nodal elements, which begins the stage in its cells.
    #[inline(always)]
    fn begin_again(&mut self, failed: u32, site: &mut Site, ports: &mut Ports) {
        kernel!({
            let ((members, lanes), batch) = (ports.members.subset(failed), &mut self.batch);
            self.dg.pick_cells(batch, lanes, &site.block, &members);
            self.dg.project_kept(batch, site.visit.begins(), site.visit, &mut site.block, &members);
            let fall =
                Leeway::within(site.visit, &batch.scheme, batch.pull(&site.block, &members)).fall;
            match batch.scheme.switches() {
                true => batch.mend_cold(fall, &members, &mut site.outcome),
                false => batch.repair(
                    E::all_tolerable(&batch.cells, fall),
                    fall,
                    &members,
                    &mut site.outcome,
                ),
            }
            batch.confine_tracers();
            self.begin(site, &mut Ports { members: &members, rows: ports.rows, ..*ports });
        })
    }
}
