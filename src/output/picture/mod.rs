//! PNG pictures: lines in 1D, and maps of a plane in 2D and 3D.

pub mod canvas;
mod lines;
mod maps;

use crate::error::Result;
use crate::solver::Solver;
use crate::text::number;
use std::path::Path;

/// Each rank sends the first only as many values as the picture can show.
pub fn write(solver: &Solver, path: &Path) -> Result<()> {
    let mut title = format!("{}, t = {}", solver.case.name, number(solver.progress.time));
    match solver.layout().dims {
        1 => return lines::write(solver, &title, path),
        3 => title += &format!(", z = {}", number(solver.case.output.slice)),
        _ => {}
    }
    maps::write(solver, &title, path)
}

/// The span of an axis or a colour bar.
#[derive(Clone, Copy)]
struct Scale {
    low: f64,
    high: f64,
    is_logarithmic: bool,
}

impl Scale {
    fn linear(low: f64, high: f64) -> Scale {
        Scale { low, high, is_logarithmic: false }
    }

    fn of(values: impl Iterator<Item = f64>) -> Scale {
        let (low, high) =
            values.fold((f64::MAX, f64::MIN), |(low, high), x| (low.min(x), high.max(x)));
        if low > 0.0 && high > 1e3 * low {
            return Scale { low: low.log10(), high: high.log10(), is_logarithmic: true };
        }
        // Rounding noise on a constant is not worth a picture.
        let size = if low == 0.0 && high == 0.0 { 1.0 } else { low.abs().max(high.abs()) };
        let margin = if high - low < 1e-10 * size { 0.1 * size } else { 0.0 };
        Scale::linear(low - margin, high + margin)
    }

    fn widened(self, share: f64) -> Scale {
        let margin = share * (self.high - self.low);
        Scale { low: self.low - margin, high: self.high + margin, ..self }
    }

    fn fraction(self, value: f64) -> f64 {
        let value = if self.is_logarithmic { value.log10() } else { value };
        ((value - self.low) / (self.high - self.low)).clamp(0.0, 1.0)
    }

    /// Round values, each with its fraction and its label.
    fn ticks(self, most: usize) -> Vec<(f64, String)> {
        let rough = (self.high - self.low) / most as f64;
        let decade = 10f64.powf(rough.log10().floor());
        let step = decade
            * [1.0, 2.0, 5.0].into_iter().find(|step| step * decade >= rough).unwrap_or(10.0);
        let step = if self.is_logarithmic { step.max(1.0) } else { step };
        let values =
            (0..=most).map(|tick| ((self.low / step - 1e-9).ceil() + tick as f64) * step + 0.0);
        let label =
            |value: f64| if self.is_logarithmic { format!("1e{value}") } else { number(value) };
        let ticks = values.map(|value| ((value - self.low) / (self.high - self.low), label(value)));
        ticks.filter(|(fraction, _)| *fraction < 1.0 + 1e-9).collect()
    }
}
