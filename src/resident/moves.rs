//! Copies some cells or rows between a device and the host.

use super::arrays::Resident;
use super::module::{Blocks, Kernel, Recipe};
use crate::device::{Array, shared};
use crate::error::Error;

shared! {
    pub(super) struct Numbers {
        /// Of the first row in the array.
        first: u64,
        stride: i32,
        /// See [`crate::grid::Cubes`].
        edge: i32,
        depth: i32,
        unpacks: i32,
    }
}

impl Resident {
    /// The arrays are the one at hand, a list, and the packed values.
    pub(super) fn launch_move(&self, kernel: Kernel, arrays: [&Array; 3], numbers: Numbers) {
        let module = self.modules[1].get_or_init(|| {
            let blocks = Blocks { threads: [64, 128], ..Blocks::default() };
            self.compile(Recipe::new::<Numbers>(blocks, &[("moves.c", include_str!("c/moves.c"))]))
        });
        self.launch(module, kernel, &arrays, &numbers)
    }

    /// The values of a cell, with its extras.
    pub fn cell_len(&self) -> usize {
        self.layout.variables() + self.case.extras().len()
    }

    fn move_cells(&self, cells: &[(usize, usize)], unpacks: bool) {
        let [list, packed] = &self.work;
        list.set(&Vec::from_iter(cells.iter().map(|&(row, cell)| [row as i32, cell as i32])));
        packed.fit::<f64>(cells.len() * self.cell_len());
        let numbers = Numbers { unpacks: unpacks.into(), ..Numbers::default() };
        self.launch_move(
            Kernel::Threads("move_cells", cells.len()),
            [packed, list, packed],
            numbers,
        );
    }

    /// Each is a row, and a cell in the kernels' order.
    pub fn get_cells(&self, cells: &[(usize, usize)]) -> Vec<f64> {
        self.move_cells(cells, false);
        self.work[1].get(cells.len() * self.cell_len())
    }

    pub fn set_cells(&self, cells: &[(usize, usize)], values: &[f64]) {
        self.work[1].set(values);
        self.move_cells(cells, true);
    }

    /// Copies these `rows` of an array, which begin at `first` and have `stride` values, to the start of another.
    pub fn pack_rows(
        &self,
        (array, first, stride): (&Array, usize, usize),
        rows: &[usize],
        packed: &Array,
    ) {
        self.work[0].set(&Vec::from_iter(rows.iter().map(|&row| row as i32)));
        packed.fit::<f64>(rows.len() * stride);
        let numbers = Numbers { first: first as u64, stride: stride as i32, ..Numbers::default() };
        self.launch_move(
            Kernel::Blocks("move_rows", rows.len()),
            [array, &self.work[0], packed],
            numbers,
        );
    }

    pub fn get_rows(&self, from: (&Array, usize, usize), rows: &[usize]) -> Vec<f64> {
        self.pack_rows(from, rows, &self.work[1]);
        self.work[1].get(rows.len() * from.2)
    }

    /// From the values of all cells.
    pub fn set_extra(&self, extra: usize, values: &[f64]) {
        self.spares[0].set(values);
        let numbers = Numbers { depth: extra as i32, ..Numbers::default() };
        self.launch_move(Kernel::Rows("set_extras"), [&self.spares[0]; 3], numbers);
    }

    /// Fits an array to so many zeros.
    pub fn clear(&self, array: &Array, len: usize) {
        array.fit::<f64>(len);
        self.launch_move(Kernel::Threads("clear_values", len), [array; 3], Numbers::default());
    }

    /// Refuses a compiler that fuses products, rounds otherwise than IEEE 754, or drops subnormal numbers.
    pub fn check_rounding(&self) {
        let scales = [1.0, 1e-155, 3e7].into_iter().cycle();
        let operands = |(n, scale): (u8, f64)| {
            [scale / f64::from(n), scale * f64::from(n).sqrt(), -0.3 * scale * scale, 0.0]
        };
        let (inputs, array) = (Vec::from_iter((1..100).zip(scales).map(operands)), &self.work[0]);
        array.set(&inputs);
        self.launch_move(
            Kernel::Threads("try_arithmetic", inputs.len()),
            [array; 3],
            Numbers::default(),
        );
        let right =
            inputs.iter().map(|&[a, b, c, _]| [a * b + c, a.mul_add(b, c), a / b, c.abs().sqrt()]);
        if !right.eq(array.get::<[f64; 4]>(inputs.len())) {
            self.device.fail(Error::input(format!(
                "{} does not round as IEEE 754 says, so it would not give the processor's results",
                self.device.facts.name
            )));
        }
    }
}
