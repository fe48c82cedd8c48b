//! The bands along walls in the stages on a device, and the loads on those walls.

use super::source::{add_sides, physics};
use super::stage::Stage;
use crate::case::Case;
use crate::device::{Array, shared};
use crate::grid::{Subdomain, load_columns, load_parts};
use crate::resident::{Bands, Blocks, Columns, Kernel, Module, Recipe, Resident, Touching};
use crate::sampling::Sampler;
use crate::terms::given_at;

shared! {
    struct Numbers {
        /// The Euler step and the part of it that lasts, or else the duration of some loads.
        step: f64,
        lasting: f64,
        widths: [f64; 3],
        runs: u64,
    }
}

pub struct BandFlows {
    module: Module,
    /// Of the parcels, and of the patches.
    work: [Array; 2],
    given: Array,
    /// The runs of walls and the walls, and then their sums.
    loads: [Array; 2],
    runs: usize,
}

fn gas_len(case: &Case) -> usize {
    (2 + case.domain.dims) * case.domain.layout().variables() + 4
}

pub fn recipe(case: &Case, groups: &[u16]) -> Recipe {
    let (blocks, columns) =
        (Blocks { threads: [128, 256], ..Blocks::default() }, load_columns(case.domain.dims));
    let mut recipe = Recipe::new::<Numbers>(blocks, &[("bands.c", include_str!("c/bands.c"))]);
    let source = &mut recipe.source;
    source.0 += &(Bands::typedefs() + &physics(case, groups).0);
    source.define("GAS_LEN", gas_len(case));
    source.define("BODIES", case.bodies.as_ref().map_or(0, |bodies| bodies.names.len()));
    source.define("LOAD_COLUMNS", columns.len());
    add_sides(source, case);
    source.function("load_columns", &|f| {
        let parts =
            load_parts(&case.domain, f.array("wall"), f.array("load"), f.number("duration"));
        f.set("parts", &Vec::from_iter(columns.iter().map(|&part| parts[part])))
    });
    recipe
}

impl BandFlows {
    pub fn new(resident: &Resident, groups: &[u16]) -> BandFlows {
        let (module, device) = (resident.compile(recipe(&resident.case, groups)), resident.device);
        let [given] = device.arrays();
        BandFlows { module, work: device.arrays(), given, loads: device.arrays(), runs: 0 }
    }

    pub fn rebuild(&mut self, resident: &Resident, on: &Subdomain, sampler: &mut Sampler) {
        let Some(bodies) = &on.case.bodies else { return };
        self.work[0].fit::<f64>(resident.bands.parcels * gas_len(&on.case));
        self.work[1].fit::<f64>(resident.bands.patches * on.layout().variables());
        let mut end = 0;
        let runs = Vec::from_iter(on.runs_of_walls().map(|run| {
            end += run.len();
            [run[0].body.into(), (end - run.len()) as f64, run.len() as f64]
        }));
        let walls = on.walls().flatten().flat_map(|wall| on.wall_numbers(bodies, wall));
        self.loads[0].set(&Vec::from_iter(runs.as_flattened().iter().copied().chain(walls)));
        self.loads[1]
            .fit::<f64>(runs.len() * bodies.names.len() * load_columns(on.layout().dims).len());
        self.runs = runs.len();
        self.send_sides(on, on.case.time.start, sampler);
    }

    fn send_sides(&self, on: &Subdomain, time: f64, sampler: &mut Sampler) {
        let count = on.layout().variables();
        let numbers = |touching| match touching {
            Touching::Outer(outer) => Some(given_at((&on.case, time), sampler, outer)),
            Touching::Wall(_) => None,
        };
        let all = Bands::touching(on).map(numbers).flat_map(|found| {
            found.map_or(vec![0.0; 3 + count], |(kind, given)| given.numbers(kind, count))
        });
        self.given.set(&Vec::from_iter(all));
    }

    /// Finds what they add to a `stage`, whose state is `now`. All ranks must call it.
    pub fn visit(
        &self,
        Stage { on, terms, visit, resident, arrays, .. }: &Stage,
        stage: usize,
        now: &Array,
        sampler: &mut Sampler,
    ) {
        let (case, step) = (&on.case, visit.euler_step(stage));
        if case.boundary_state.as_ref().is_some_and(|flow| flow.uses_time())
            || case.driven_sides.iter().flatten().any(|side| side.program.uses_time())
        {
            self.send_sides(on, terms.earlier_time, sampler);
        }
        resident.borrow_for_bands(on, (now, 0, on.layout().element_len()));
        let (lasting, widths) = (
            step * visit.stepping.lasting_share(stage),
            case.domain.cell_size(case.refinement.max_level),
        );
        let all = resident.bands.arrays(&[
            now,
            &self.work[0],
            &self.work[1],
            &self.given,
            &arrays.from_walls,
        ]);
        resident.launch(
            &self.module,
            Kernel::Blocks("visit_bands", resident.bands.count),
            &all,
            &Numbers { step, lasting, widths, runs: 0 },
        );
    }

    /// See [`Subdomain::sum_loads`].
    pub fn loads(&self, resident: &Resident, on: &Subdomain, duration: f64) -> Vec<f64> {
        let ([walls, sums], bodies) =
            (&self.loads, on.case.bodies.as_ref().map_or(0, |bodies| bodies.names.len()));
        let numbers = Numbers { step: duration, runs: self.runs as u64, ..Numbers::default() };
        let all =
            resident.bands.arrays(&[&resident.start, &self.work[0], &self.work[1], walls, sums]);
        resident.launch(&self.module, Kernel::Threads("sum_loads", self.runs), &all, &numbers);
        let columns =
            Columns { totals: bodies * load_columns(on.layout().dims).len(), ..Columns::default() };
        on.mesh.take_totals(
            columns.totals,
            [&mut resident.gather((sums, self.runs), columns).totals()[..]],
        )
    }
}
