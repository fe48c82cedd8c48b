//! The wishes of the flow, and the move to another mesh, on a device.

use super::carry::Carrier;
use super::moves::Moves;
use super::sharpness::{HYSTERESIS, JEANS_HYSTERESIS, Sharpness, WEAK_FIELD};
use super::wishes::Wish;
use crate::case::{Case, Followed};
use crate::device::{Array, Queue, Shared, shared};
use crate::flow::{Loan, View};
use crate::grid::{Lineage, Node};
use crate::physics::gravity::SelfGravity;
use crate::resident::{Blocks, Formulas, Kernel, Module, Recipe, Resident};
use crate::state::gas::set_row;
use dgfv_kernels::recorded::Source;
use rayon::prelude::*;
use std::ops::Range;
use std::sync::OnceLock;

shared! {
    struct Numbers {
        follows: i32,
    }

    /// What a new row is made of.
    struct Origin {
        /// See [`Lineage`].
        rise: i32,
        child: i32,
        /// Its place among the rows that the host has made, or -1.
        made: i32,
        /// The old rows. Those that have arrived count down from -1.
        rows: [i32; 8],
    }
}

/// Each module is compiled when it is first needed.
#[derive(Default)]
pub struct Refiner {
    /// None if the `level` formula does to the flow what a device cannot.
    of_wishes: OnceLock<Option<(Module, Formulas)>>,
    of_moves: OnceLock<Module>,
}

fn define_rule(source: &mut Source, case: &Case) {
    let (rule, layout) = (&case.refinement, case.domain.layout());
    let constants = [
        ("THRESHOLD", rule.threshold),
        ("JEANS_CELLS", rule.jeans_cells),
        ("GAMMA", case.scheme.gamma),
    ];
    let margins = [
        ("HYSTERESIS", HYSTERESIS),
        ("JEANS_HYSTERESIS", JEANS_HYSTERESIS),
        ("WEAK_FIELD", WEAK_FIELD),
    ];
    constants.into_iter().chain(margins).for_each(|(name, value)| source.constant(name, value));
    let gravity = case.piece::<SelfGravity>().filter(|_| rule.follow.contains(&Followed::Jeans));
    source.define("FOLLOWS_JEANS", u8::from(gravity.is_some()));
    if let Some(gravity) = gravity {
        source.function("jeans_cells", &|f| {
            let cells = gravity.jeans_cells(
                case,
                f.array("widths"),
                f.number("density"),
                f.number("pressure"),
            );
            f.give(cells)
        });
    }
    let first = |followed: &Followed| match *followed {
        Followed::Density => Some(0),
        Followed::Velocity => Some(1),
        Followed::Pressure => Some(layout.energy()),
        Followed::Magnetic => Some(layout.energy() + 1),
        Followed::Tracer(tracer) => Some(layout.gas_variables() + tracer),
        Followed::Bodies | Followed::Jeans => None,
    };
    source.define(
        "SCAN_FOLLOWED",
        String::from_iter(
            rule.follow.iter().filter_map(first).map(|first| format!("scan(s, {first}); ")),
        ),
    );
    source.define("HAS_FORMULA", u8::from(rule.follows_fields()));
    source.define("MAX_LEVEL", rule.max_level);
}

fn compile_wishes(resident: &Resident) -> Option<(Module, Formulas)> {
    let (rule, layout) = (&resident.case.refinement, resident.layout);
    let formulas =
        Formulas::new(resident, &[("level_wanted", &rule.level)][..rule.follows_fields().into()])?;
    let blocks =
        Blocks { threads: [64, 256], tile: (layout.variables() + 1) * layout.cells(), scratch: 0 };
    let mut recipe = Recipe::new::<Numbers>(blocks, &[("wishes.c", include_str!("c/wishes.c"))]);
    formulas.add_to(resident, &mut recipe.source);
    define_rule(&mut recipe.source, &resident.case);
    Some((resident.compile(recipe), formulas))
}

/// All ranks must call it.
fn arrivals_of(moves: &Moves, array: &Array, len: usize) -> Vec<f64> {
    let mut arrivals = vec![0.0; moves.arriving() * len];
    let fetch = |rows: Range<usize>| {
        let mut values = vec![0.0; rows.len() * len];
        array.read(rows.start * len, &mut values, Queue::Main);
        values
    };
    if len > 0 {
        moves.exchange_with(fetch, &mut arrivals, len);
    }
    arrivals
}

/// The rows of some old elements, in the order of the host.
fn old_rows(resident: &Resident, moves: &Moves, elements: &[usize], arrivals: &[f64]) -> Vec<f64> {
    let (layout, len) = (resident.layout, resident.layout.element_len());
    let own = Vec::from_iter(
        elements
            .iter()
            .map(|&element| moves.place_of(element))
            .filter(|place| !place.0)
            .map(|place| place.1),
    );
    let (fetched, mut rows) =
        (resident.get_rows((&resident.start, 0, len), &own), vec![0.0; elements.len() * len]);
    rows.par_chunks_mut(len).zip(elements).for_each(|(row, &element)| {
        match moves.place_of(element) {
            (true, place) => set_row(layout, &arrivals[place * len..][..len], row),
            (false, place) => set_row(
                layout,
                &fetched[own.partition_point(|&row| row < place) * len..][..len],
                row,
            ),
        }
    });
    rows
}

impl Refiner {
    /// None if the host must find them, or name a fault. All ranks must call it.
    pub fn wishes(&self, view: View, follows: bool) -> Option<Vec<Wish>> {
        let resident = view.resident()?;
        let (module, formulas) =
            self.of_wishes.get_or_init(|| compile_wishes(resident)).as_ref()?;
        let [samples, slopes] = formulas.prepare(resident, view.on, view.time);
        resident.notes.fit::<[u8; 4]>(resident.rows);
        resident.launch(
            module,
            Kernel::Rows("find_wishes"),
            &[samples, slopes],
            &Numbers { follows: follows.into() },
        );
        let found: Vec<[u8; 4]> = resident.notes.get(resident.rows);
        let wish = |(&[children, kept_children, least_level, flags], &leaf): (&[u8; 4], &Node)| {
            Wish { least_level, sharp_children: 0, kept_children }
                .with(Sharpness { children, needs_its_level: flags & 1 == 1 }, leaf)
        };
        let has_nan = view.mesh.comm.any(found.iter().any(|found| found[3] & 2 != 0));
        (!has_nan).then(|| found.iter().zip(view.own_leaves()).map(wish).collect())
    }

    /// Gives false if a rank has no device, or no room there for both states. All ranks must call it.
    ///
    /// Only the elements that are split pass through the host, and in a curved mesh those that are merged.
    pub fn migrate(&self, loan: &mut Loan, moves: &Moves, carrier: Carrier) -> bool {
        let (case, layout, rows) = (carrier.case, loan.on.layout(), moves.origins.len());
        let (len, extras_len) = (layout.element_len(), case.extras().len() * layout.cells());
        let is_made = |origin: &Lineage| {
            origin.rise > 0 || origin.rise < 0 && case.domain.geometry.is_curved()
        };
        let Some(resident) = loan.resident() else { return false };
        let pairs = || moves.origins.iter().copied().zip(moves.to.own_leaves().iter().copied());
        let (origins, leaves): (Vec<_>, Vec<_>) = pairs().filter(|pair| is_made(&pair.0)).unzip();
        let mut needed =
            Vec::from_iter(origins.iter().flat_map(|origin| origin.sources(layout.children())));
        needed.dedup();
        let arrivals = [(&resident.start, len), (&resident.extras, extras_len)]
            .map(|(array, len)| arrivals_of(moves, array, len));
        let (old, mut made) = (
            old_rows(resident, moves, &needed, &arrivals[0]),
            vec![0.0; origins.len() * layout.element_stride()],
        );
        let old = |element: usize| &old[needed.partition_point(|&other| other < element) * len..];
        if resident.device.check().is_ok() {
            loan.edit(Vec::new, |cells| {
                carrier.carry(&mut cells.kernels, (&origins, &leaves), old, &mut made)
            });
        }

        let mut numbers = 0..;
        let table = Vec::from_iter(pairs().map(|(origin, leaf)| {
            let mut rows = [0; 8];
            for (row, element) in rows.iter_mut().zip(origin.sources(layout.children())) {
                let (arrives, place) = moves.place_of(element);
                *row = if arrives { -1 - place as i32 } else { place as i32 };
            }
            let made = is_made(&origin).then(|| numbers.next()).flatten().unwrap_or(-1);
            Origin { rise: origin.rise, child: leaf.child_number() as i32, made, rows }
        }));
        let Some(resident) = loan.flow.lend_resident() else { return false };
        let module = self.of_moves.get_or_init(|| {
            let mut recipe = Recipe::new::<Numbers>(
                Blocks { threads: [64, 256], ..Blocks::default() },
                &[("transfer.c", include_str!("c/transfer.c"))],
            );
            recipe.source.0 += &Origin::typedef();
            resident.compile(recipe)
        });
        let Resident { start, kept, extras, moved_extras, spares, notes, .. } = &*resident;
        kept.fit::<f64>(rows * len);
        moved_extras.fit::<f64>(rows * extras_len);
        resident.upload(&spares[0], &made);
        spares[1..].iter().zip(&arrivals).for_each(|(spare, arrivals)| spare.set(arrivals));
        notes.set(&table);
        if moves.to.comm.any(resident.device.take_lack().is_some()) {
            return false;
        }
        resident.launch(
            module,
            Kernel::Blocks("transfer", rows),
            &[kept, moved_extras, &spares[0], &spares[1], &spares[2]],
            &Numbers::default(),
        );
        start.swap(kept);
        extras.swap(moved_extras);
        resident.rows = rows;
        true
    }
}
