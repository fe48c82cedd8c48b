//! Makes the cell means of new elements from those of old ones, on the processor.

use crate::case::Case;
use crate::compute::share_out;
use crate::grid::{Lineage, Node};
use crate::sampling::{coarsen_rings, refine_rings};
use dgfv_kernels::Kernels;

const ELEMENTS_PER_TASK: usize = 64;

#[derive(Clone, Copy)]
pub struct Carrier<'a> {
    pub case: &'a Case,
    /// The count of stages, which seeds the draws of the blended scheme.
    pub draw: u64,
    /// That of an old element.
    pub trouble: &'a (dyn Fn(usize) -> u8 + Sync),
}

impl Carrier<'_> {
    /// Sets the `new` rows of some `leaves` with these `origins`.
    pub fn carry<'a>(
        &self,
        kernels: &mut [&mut dyn Kernels],
        (origins, leaves): (&[Lineage], &[Node]),
        old: impl Fn(usize) -> &'a [f64] + Sync,
        new: &mut [f64],
    ) {
        let (Carrier { case, draw, trouble }, layout) = (*self, self.case.domain.layout());
        let (len, stride, children) =
            (layout.element_len(), layout.element_stride(), layout.children());
        let old = |element: usize| &old(element)[..len];
        let mut workers = Vec::from_iter(kernels.iter_mut().map(|kernels| (kernels, Vec::new())));
        let tasks = origins.chunks(ELEMENTS_PER_TASK).zip(leaves.chunks(ELEMENTS_PER_TASK));
        share_out(
            &mut workers,
            tasks.zip(new.chunks_mut(ELEMENTS_PER_TASK * stride)),
            |(kernels, scratch), ((origins, leaves), rows)| {
                let (mut parents, mut merged, mut families) = (Vec::new(), Vec::new(), Vec::new());
                for (origin, &leaf) in origins.iter().zip(leaves) {
                    if origin.rise > 0 {
                        parents.push((origin.old as usize, leaf.parent()));
                    } else if origin.rise < 0 {
                        merged.push(leaf);
                        origin.sources(children).for_each(|child| families.extend(old(child)));
                    }
                }
                parents.dedup();
                let refined_len = parents.len() * children * len;
                scratch.resize(refined_len + merged.len() * len, 0.0);
                let (refined, coarsened) = scratch.split_at_mut(refined_len);
                let families = Vec::from_iter(families.chunks(children * len));
                if case.domain.geometry.is_curved() {
                    for (&(parent, leaf), family) in
                        parents.iter().zip(refined.chunks_exact_mut(children * len))
                    {
                        refine_rings(
                            case,
                            **kernels,
                            (leaf, old(parent)),
                            trouble(parent) == 0,
                            family,
                        );
                    }
                    for ((&leaf, family), row) in
                        merged.iter().zip(families).zip(coarsened.chunks_exact_mut(len))
                    {
                        coarsen_rings(case, leaf, family, row);
                    }
                } else {
                    let (cells, ids): (Vec<_>, Vec<_>) =
                        parents.iter().map(|&(parent, leaf)| (old(parent), leaf.id())).unzip();
                    kernels.refine(&cells, &ids, draw, refined);
                    kernels.coarsen(&families, coarsened);
                }

                let mut coarsened = coarsened.chunks(len);
                for ((origin, leaf), row) in
                    origins.iter().zip(leaves).zip(rows.chunks_exact_mut(stride))
                {
                    row[..len].copy_from_slice(match origin.rise {
                        0 => old(origin.old as usize),
                        1.. => {
                            let family =
                                parents.partition_point(|parent| parent.0 < origin.old as usize);
                            &refined[(family * children + leaf.child_number()) * len..][..len]
                        }
                        _ => coarsened.next().unwrap_or_default(),
                    });
                }
            },
        );
    }
}
