//! The two orders of the cells of an element: that of the kernels, and that of files, with x fastest.

use dgfv_kernels::{Layout, SIDE};
use std::sync::LazyLock;

/// The place in the kernels' order of each cell of an element, with x fastest.
pub fn file_order(layout: Layout) -> &'static [u16] {
    static ORDERS: LazyLock<[Vec<u16>; 3]> = LazyLock::new(|| {
        [1, 2, 3].map(Layout::of_gas).map(|layout| {
            (0..layout.cells())
                .map(|index| layout.cell_at(position_in_file(index)) as u16)
                .collect()
        })
    });
    &ORDERS[layout.dims - 1]
}

pub fn position_in_file(index: usize) -> [usize; 3] {
    [index % SIDE, index / SIDE % SIDE, index / (SIDE * SIDE)]
}
