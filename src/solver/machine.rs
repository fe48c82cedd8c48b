//! The ranks, instructions and memory that a simulation may use.

use crate::case::Case;
use crate::comm::Comm;
use crate::device::{Device, Traffic};
use crate::error::{Error, Result};
use crate::flow::{CpuFlow, DeviceFlow, Flow, check_device};
use crate::grid::MOST_ELEMENTS;
use crate::terms::Terms;
use crate::text::size;
use dgfv_kernels::Simd;
use std::path::Path;

#[derive(Clone, Copy)]
pub struct Machine {
    pub comm: Comm,
    pub simd: Simd,
    /// The bytes that the poorest rank may use.
    pub memory: u64,
    /// Where the stages run, unless that is the processor.
    pub device: Option<&'static Device>,
}

impl Machine {
    pub fn new(comm: Comm, simd: Simd, memory: Option<u64>) -> Machine {
        let sharers = comm.place_on_node().1 as u64;
        let free = || (free_on_node() / sharers).min(free_address_space().unwrap_or(u64::MAX));
        Machine { comm, simd, memory: comm.least(memory.unwrap_or_else(free)), device: None }
    }

    /// With the instructions that suit the dimensions of a case.
    pub fn for_case(self, case: &Case) -> Machine {
        Machine { simd: self.simd.in_dimensions(case.domain.dims), ..self }
    }

    pub fn flow_for(&self, case: &Case, terms: &Terms) -> Box<dyn Flow> {
        match self.device {
            Some(device) => Box::new(DeviceFlow::new(device, case, self.simd)),
            None => Box::new(CpuFlow::new(case, terms, self.simd)),
        }
    }

    pub fn traffic(&self) -> Traffic {
        self.device.map(Device::traffic).unwrap_or_default()
    }

    /// Refuses a mesh whose even share does not fit a rank.
    pub fn check_fit(&self, case: &Case, elements: f64) -> Result<()> {
        self.check_share(case, elements, (elements / self.comm.ranks() as f64).ceil())
    }

    pub fn check_share(&self, case: &Case, elements: f64, own: f64) -> Result<()> {
        let layout = case.domain.layout();
        let needed = memory_needed(case, own);
        if needed > self.memory as f64 {
            return Err(Error::input(format!(
                "a mesh of {} cells needs {} of memory on a rank, but only {} is available; \
                 use fewer cells or levels, or more nodes",
                crate::text::number(elements * layout.cells() as f64),
                size(needed),
                size(self.memory as f64)
            )));
        }
        self.device.iter().try_for_each(|device| check_device(device, case, elements, own))?;
        if elements > MOST_ELEMENTS as f64 {
            let count = crate::text::number(elements);
            return Err(Error::input(format!(
                "a mesh may have 2^28 elements, but this has {count}"
            )));
        }
        if !case.domain.can_number(case.refinement.max_level) {
            let rule =
                "mesh.cells times 2^refinement.max_level must not exceed 2^34 along any axis";
            return Err(Error::input(rule));
        }
        Ok(())
    }
}

/// The bytes that a rank needs for so many elements.
pub fn memory_needed(case: &Case, own: f64) -> f64 {
    let layout = case.domain.layout();
    const TABLES_PER_ELEMENT: usize = 512;
    // Each element has one flux for each axis, and about a third of its traces leave its block.
    let faces = layout.dims * (layout.flux_stride() + layout.trace_stride());
    let sampled = case.source.iter().map(|source| &source.sampled).chain(&case.gravity);
    let samples =
        sampled.map(|program| program.outputs() << usize::from(program.uses_time())).sum::<usize>()
            * layout.cells();
    let states = 3 + usize::from(case.scheme.switches()) + 2 * usize::from(case.needs_copy());
    let cut = if case.bodies.is_some() { layout.cells() } else { 0 };
    let values = cut
        + case.extras().len() * layout.cells()
        + states * layout.element_stride()
        + samples
        + layout.factor_stride()
        + faces;
    own * (values * size_of::<f64>() + TABLES_PER_ELEMENT) as f64
}

/// The most resident memory that this process has had, or 0 where the system does not say.
pub fn peak_memory() -> u64 {
    number_in("/proc/self/status", "VmHWM:").unwrap_or(0) << 10
}

/// The number after `label` in a file of the kernel's.
fn number_in(file: impl AsRef<Path>, label: &str) -> Option<u64> {
    let text = std::fs::read_to_string(file).ok()?;
    let line = text.lines().find_map(|line| line.strip_prefix(label))?;
    line.split_whitespace().next()?.parse().ok()
}

/// The memory of a node whose system does not say how much of it is free.
fn installed() -> u64 {
    // SAFETY: the call takes only a number.
    let [pages, page] =
        [libc::_SC_PHYS_PAGES, libc::_SC_PAGESIZE].map(|name| unsafe { libc::sysconf(name) });
    if pages > 0 && page > 0 { pages as u64 * page as u64 } else { 1 << 50 }
}

/// The free memory of the node, or less if a control group, such as a batch job's, says so.
fn free_on_node() -> u64 {
    let free = number_in("/proc/meminfo", "MemAvailable:").map_or_else(installed, |kib| kib << 10);
    let groups = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let limits = groups.lines().filter_map(|line| {
        let (root, limit, used, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => ("/sys/fs/cgroup", "memory.max", "anon ", group),
            [_, "memory", group] => {
                ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", "total_rss ", group)
            }
            _ => return None,
        };
        let left_in = |group: &Path| {
            let folder = Path::new(root).join(group);
            let used = number_in(folder.join("memory.stat"), used).unwrap_or(0);
            Some(number_in(folder.join(limit), "")?.saturating_sub(used))
        };
        Path::new(group.trim_start_matches('/')).ancestors().filter_map(left_in).min()
    });
    // The rest is for outputs, thread scratch and the system.
    limits.fold(free, u64::min) / 10 * 9
}

/// Growing arrays reserve half as many addresses again as they use.
fn free_address_space() -> Option<u64> {
    let used = number_in("/proc/self/status", "VmSize:")? << 10;
    Some(number_in("/proc/self/limits", "Max address space")?.saturating_sub(used) / 5 * 3)
}

#[cfg(test)]
#[test]
fn the_installed_memory_is_known_without_proc() {
    assert!(free_on_node() < installed() && installed() < 1 << 50);
}
