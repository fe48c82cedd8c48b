//! What mpirun or srun has put in the environment.

fn number(name: &str) -> Option<usize> {
    std::env::var(name).ok()?.parse().ok()
}

const RANK: [&str; 6] = [
    "OMPI_COMM_WORLD_RANK",
    "PMI_RANK",
    "PMIX_RANK",
    "MV2_COMM_WORLD_RANK",
    "PALS_RANKID",
    "SLURM_PROCID",
];

/// How many copies of the program were started together: 0 if a launcher does not say.
pub fn tasks() -> Option<usize> {
    let sizes = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS"];
    // A batch script has SLURM_NTASKS too, though it is one process; only srun makes a step.
    let in_step = number("SLURM_STEP_ID").is_some() || number("SLURM_PROCID") > Some(0);
    let is_launched = super::HAS_MPI && RANK[..5].iter().any(|name| number(name).is_some());
    (sizes.into_iter().find_map(number))
        .or_else(|| number("SLURM_NTASKS").filter(|_| in_step))
        .or(is_launched.then_some(0))
}

/// For messages that come before MPI runs, or without it.
pub fn is_first_task() -> bool {
    RANK.into_iter().find_map(number).unwrap_or(0) == 0
}
