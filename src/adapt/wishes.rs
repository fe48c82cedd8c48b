//! What the elements ask of the next mesh, and the forest that grants it.

use super::sharpness::Sharpness;
use crate::case::Case;
use crate::compute::try_share_out;
use crate::error::{Error, Result};
use crate::grid::file_order;
use crate::grid::shapes::{Cover, Finder, MARGIN};
use crate::grid::{Forest, Node};
use crate::sampling::{Filler, Origin};
use crate::solver::Machine;
use crate::state::gas::set_primitives;
use crate::state::{Slopes, State, Viewer};
use crate::text::place;
use dgfv_kernels::SIDE;

const ELEMENTS_PER_TASK: usize = 32;

/// A forest, or why it does not fit the memory.
pub type Fitting = Result<Forest>;

/// What an element asks of the next mesh.
#[derive(Clone, Copy, Default)]
pub struct Wish {
    pub least_level: u8,
    pub sharp_children: u8,
    /// Those whose gas asks for the level that they have, so that their neighbours need it too.
    pub kept_children: u8,
}

impl Wish {
    pub fn with(self, sharpness: Sharpness, leaf: Node) -> Wish {
        let least_level =
            self.least_level.max(if sharpness.needs_its_level { leaf.level } else { 0 });
        Wish { least_level, sharp_children: sharpness.children, ..self }
    }
}

/// Refines until the `level` formula and an initial flow ask for no more. It needs no state.
/// The formula is evaluated at both `times`.
pub fn deepened(
    case: &Case,
    machine: Machine,
    mut forest: Forest,
    initial: Option<Origin>,
    times: [f64; 2],
) -> Result<Fitting> {
    let (comm, fillers) = (machine.comm, &mut Filler::for_each_thread(case, machine.simd));
    let initial = initial.filter(|_| !case.refinement.follow.is_empty());
    loop {
        let fits = machine.check_fit(case, forest.elements() as f64);
        if fits.is_err() || case.refinement.max_level == 0 {
            return Ok(fits.map(|()| forest));
        }
        let even = forest.even_partition();
        forest = forest.shared_as(&even);
        let wishes = collect_wishes(fillers, forest.own_leaves(), |filler, _, leaf| {
            let cover = case.bodies.as_ref().map_or(Cover::Gas, |bodies| {
                Finder::new((case, bodies), &mut filler.sampler.scratch)
                    .cover(case.corners_of(leaf, MARGIN))
            });
            let sharp = initial
                .filter(|_| cover == Cover::Gas)
                .map(|origin| filler.scan_origin(case, origin, leaf))
                .transpose()?;
            let of_bodies =
                if cover == Cover::Surface { case.refinement.max_level } else { leaf.level };
            let least_level = filler.formula_level(case, leaf, times)?.max(of_bodies);
            Ok(Wish { least_level, sharp_children: sharp.unwrap_or(0), kept_children: 0 })
        });
        match granted(&forest, &comm.agree(wishes)?, case.refinement.max_level, Vec::new()) {
            Some(finer) => forest = finer,
            None => return Ok(Ok(forest)),
        }
    }
}

pub fn collect_wishes<W: Send>(
    fillers: &mut [W],
    leaves: &[Node],
    wish_of: impl Fn(&mut W, usize, Node) -> Result<Wish> + Sync,
) -> Result<Vec<Wish>> {
    let mut wishes = vec![Wish::default(); leaves.len()];
    let tasks = wishes.chunks_mut(ELEMENTS_PER_TASK).zip((0..).step_by(ELEMENTS_PER_TASK));
    try_share_out(fillers, tasks, |filler, (wishes, first)| {
        for (row, wish) in (first..).zip(wishes) {
            *wish = wish_of(filler, row, leaves[row])?;
        }
        Ok(())
    })?;
    Ok(wishes)
}

/// The coarsest balanced mesh that moves each element one level toward its wish, and has the `required` boxes, unless that
/// is the old one. All ranks must call it, each with its own wishes and boxes.
pub fn granted(
    forest: &Forest,
    wishes: &[Wish],
    max_level: u8,
    required: Vec<Node>,
) -> Option<Forest> {
    let (domain, mut splits) = (forest.domain, forest.splits());
    let children = domain.layout().children();
    required.into_iter().for_each(|node| splits.require(node));
    for (&leaf, wish) in forest.own_leaves().iter().zip(wishes) {
        match wish.least_level.cmp(&leaf.level) {
            std::cmp::Ordering::Greater => splits.split(leaf),
            std::cmp::Ordering::Equal => splits.require(leaf),
            std::cmp::Ordering::Less => {}
        }
        // The buffer is every element that touches a sharp child, at a corner too.
        for child in (0..children)
            .filter(|child| (wish.sharp_children | wish.kept_children) >> child & 1 == 1)
        {
            for crossed in 0..children {
                let cross =
                    |node, axis: usize| domain.neighbour(node, axis, child >> axis & 1 == 1);
                match (0..domain.dims).filter(|axis| crossed >> axis & 1 == 1).try_fold(leaf, cross)
                {
                    Some(node)
                        if leaf.level < max_level && wish.sharp_children >> child & 1 == 1 =>
                    {
                        splits.split(node)
                    }
                    Some(node) => splits.require(node),
                    None => {}
                }
            }
        }
    }
    splits.granted()
}

pub fn scan_cells((case, level): (&Case, u8), cells: &[f64], columns: &mut Vec<f64>) -> Sharpness {
    let (layout, mut sharpness) = (case.domain.layout(), Sharpness::default());
    if case.refinement.follow.is_empty() {
        return sharpness;
    }
    set_primitives(layout, case.scheme.gamma, cells, columns);
    sharpness.scan(&columns.chunks_exact(layout.cells()).collect::<Vec<_>>(), SIDE, (case, level));
    sharpness
}

impl Filler {
    /// The highest level that the formula gives at any cell centre, now or at the next regrid. A formula of
    /// the fields is left to [`wish_of_fields`].
    pub fn formula_level(&mut self, case: &Case, node: Node, times: [f64; 2]) -> Result<u8> {
        let (domain, rule) = (&case.domain, &case.refinement);
        if let Some(level) = rule.level.constant() {
            return Ok(rule.round(level));
        } else if rule.follows_fields() {
            return Ok(0);
        }
        let (centres, mut highest) = (domain.centres(node), 0.0);
        self.sampler.scratch.level = node.level;
        for &time in &times[..1 + usize::from(rule.level.uses_time())] {
            let points = domain.points(&centres, time);
            let levels = rule.level.evaluate(&points, &mut self.sampler.scratch)[0];
            if let Some(index) = levels.iter().position(|level| level.is_nan()) {
                let at = place(&points.at(index)[..domain.dims]);
                return Err(Error::input(format!("refinement.level is NaN at {at}, t = {time}")));
            }
            highest = levels.iter().copied().fold(highest, f64::max);
        }
        Ok(rule.round(highest))
    }

    /// The sharp children of an element, for a flow given everywhere. Cell means show peaks between
    /// the centres, and one more centre on every side shows jumps on the element's border.
    fn scan_origin(&mut self, case: &Case, origin: Origin, leaf: Node) -> Result<u8> {
        let (domain, mut cells) = (&case.domain, vec![0.0; case.domain.layout().element_len()]);
        origin.cell_means(case, self, (leaf, None), &mut cells)?;
        let mut sharpness = scan_cells((case, leaf.level), &cells, &mut self.columns);
        let centres: [[f64; SIDE + 2]; 3] = [0, 1, 2].map(|axis| {
            let centre = |node, cell: usize| domain.coordinate(node, axis, cell as f64 + 0.5);
            let beyond = |high| domain.neighbour(leaf, axis, high).filter(|_| axis < domain.dims);
            std::array::from_fn(|point| match point {
                0 => beyond(false).map_or(centre(leaf, 0), |node| centre(node, SIDE - 1)),
                1..=SIDE => centre(leaf, point - 1),
                _ => beyond(true).map_or(centre(leaf, SIDE - 1), |node| centre(node, 0)),
            })
        });
        let samples = self.sampler.evaluate(origin.flow, &domain.points(&centres, case.time.start));
        sharpness.scan(&samples, SIDE + 2, (case, leaf.level));
        Ok(sharpness.children)
    }
}

/// What a `level` formula of the fields asks for in one of this rank's elements.
pub fn wish_of_fields(
    state: State,
    row: usize,
    slopes: &Slopes,
    viewer: &mut Viewer,
) -> Result<Wish> {
    let (rule, leaf, mut wish) = (&state.case.refinement, state.mesh.leaf_in(row), Wish::default());
    let levels = state.view(state.mesh.element_in(row), (&rule.level, slopes), viewer)[0];
    for (level, &cell) in levels.iter().zip(file_order(state.layout())) {
        if state.shapes.volume_fraction(row, cell.into()) == 0.0 {
            continue;
        } else if level.is_nan() {
            let at = state.case.domain.place_in(leaf, cell.into());
            return Err(Error::input(format!(
                "refinement.level is NaN at {at}, t = {}",
                state.time
            )));
        }
        let (level, child) =
            (rule.round(*level), usize::from(cell) * state.layout().children() / levels.len());
        wish.least_level = wish.least_level.max(level);
        wish.kept_children |= u8::from(level >= leaf.level) << child;
    }
    Ok(wish)
}

impl crate::case::Refinement {
    pub fn follows_fields(&self) -> bool {
        self.level.inputs().next().is_some()
    }

    pub fn round(&self, level: f64) -> u8 {
        ((level - 1e-9).ceil() as u8).min(self.max_level)
    }
}
