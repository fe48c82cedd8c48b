use dgfv::{Case, Gas, Simulation};

const BOX: &str = r#"
    mesh = { lower = [-1, -1], upper = [1, 1], cells = [64, 64] }
    boundary = { x = "periodic", y = "periodic" }
    physics.gamma = 1.4
    time.end = 0.2
"#;

fn main() -> dgfv::Result<()> {
    let case = Case::from_toml(BOX)?.with_initial(|[x, y, _]| Gas {
        density: 1.0,
        velocity: [0.0; 3],
        pressure: 1.0 + (-50.0 * (x * x + y * y)).exp(),
    });
    let mut simulation = Simulation::new(case)?;
    while !simulation.is_finished() {
        simulation.step()?;
    }
    let mass: f64 = simulation.cells().map(|cell| cell.gas.density * cell.volume).sum();
    assert!((mass - 4.0).abs() < 1e-12);

    let path = std::env::temp_dir().join(format!("pulse-{}.dgfv", std::process::id()));
    simulation.checkpoint(&path)?;
    assert_eq!(Simulation::restore(&path)?.state_hash(), simulation.state_hash());
    println!("{} steps; the checkpoint is {}", simulation.steps(), path.display());
    Ok(())
}
