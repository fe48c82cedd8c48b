//! The cores that are this rank's to use.

use super::Comm;

const MOST_CORES: usize = 1024;

impl Comm {
    /// The cores of the affinity mask, each shared among the ranks whose masks hold it.
    pub fn cores(self) -> usize {
        let allowed = std::thread::available_parallelism().map_or(1, usize::from);
        let Some(world) = self.world else { return allowed };
        let mask = affinity_mask().unwrap_or_else(|| mask_of(0..allowed));
        fair_share(&mask, &world.gather_on_node(&mask)).min(allowed)
    }
}

fn mask_of(cores: impl Iterator<Item = usize>) -> Vec<u8> {
    let mut mask = vec![0; MOST_CORES];
    cores.for_each(|core| mask[core % MOST_CORES] = 1);
    mask
}

#[cfg(target_os = "linux")]
fn affinity_mask() -> Option<Vec<u8>> {
    let cores = rustix::thread::sched_getaffinity(None).ok()?;
    Some(mask_of((0..rustix::thread::CpuSet::MAX_CPU).filter(|&core| cores.is_set(core))))
}

#[cfg(not(target_os = "linux"))]
fn affinity_mask() -> Option<Vec<u8>> {
    None
}

fn fair_share(mask: &[u8], masks_on_node: &[u8]) -> usize {
    let users =
        |core: usize| masks_on_node.chunks(MOST_CORES).filter(|mask| mask[core] == 1).count();
    let own = (0..MOST_CORES).filter(|&core| mask[core] == 1);
    let share: f64 = own.map(|core| 1.0 / users(core) as f64).sum();
    ((share + 1e-9) as usize).max(1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranks_split_the_cores_they_share() {
        let (socket, other_socket) = (mask_of(0..12), mask_of(12..24));
        assert_eq!(fair_share(&socket, &[&socket[..], &other_socket].concat()), 12);
        assert_eq!(fair_share(&socket, &socket.repeat(3)), 4);
        assert_eq!(fair_share(&socket, &socket.repeat(20)), 1);
    }
}
