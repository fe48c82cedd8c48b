//! Pictures, movies and the snapshots that Python reads.

use crate::harness::*;

fn open(sandbox: &Sandbox, name: &str) -> png::Reader<std::io::Cursor<Vec<u8>>> {
    let bytes = std::fs::read(sandbox.path(name)).unwrap();
    png::Decoder::new(std::io::Cursor::new(bytes)).read_info().unwrap()
}

/// The colour of a point within the first panel.
fn colour(sandbox: &Sandbox, name: &str) -> Vec<u8> {
    let mut reader = open(sandbox, name);
    let mut pixels = vec![0; reader.output_buffer_size().unwrap()];
    let frame = reader.next_frame(&mut pixels).unwrap();
    pixels[frame.height as usize / 2 * frame.line_size + 3 * (frame.width as usize * 2 / 5)..][..3]
        .into()
}

#[test]
fn the_frames_of_a_series_share_one_scale() {
    let (sandbox, still) = (Sandbox::new(), in_a_box(&[8, 8], "periodic", ["1", "0", "1"]));
    let frames = |picture: &str| {
        let series =
            format!("time.end=1 output={{interval=0.5,formats=['png'],pictures=[{picture}]}}");
        sandbox.run("out", &format!("{still} {} --force", set(&series)));
        [0, 1, 2].map(|number| colour(&sandbox, &format!("out/snapshot-0000{number}.png")))
    };
    // The corner's value grows, and the rest must keep its colour.
    let growing = frames("'if(r<0.2,2+1e5*t,1+(r<1))'");
    assert!(growing[0] == growing[1] && growing[1] == growing[2]);
    let fixed = frames("{field='density*10^t',log=true,range=[0.1,10]}");
    assert_eq!(fixed[0], frames("{field='density/2',range=[0,1]}")[0]);
    assert!(fixed[0] != fixed[1] && fixed[1] != fixed[2]);
}

#[test]
fn any_plane_of_a_3d_flow_can_be_shown() {
    let (sandbox, still) = (Sandbox::new(), in_a_box(&[8, 8, 8], "periodic", ["1", "0", "1"]));
    let shown = |picture: &str| {
        sandbox.run(
            "out",
            &format!(
                "{still} --force --set time.end=0 --set output.pictures=[{{{picture},range=[0,1]}}]"
            ),
        );
        colour(&sandbox, "out/final.png")
    };
    for axis in ["x", "y", "z"] {
        assert_eq!(shown(&format!("field='{axis}',axis='{axis}',at=0.8")), shown("field='0.8125'"));
    }
    assert_refused(
        "sod --set output.pictures=[{field='density',log=true,range=[0,1]}]",
        &["above 0"],
    );
}

#[test]
fn a_movie_has_every_frame_and_snapshots_are_never_pruned() {
    let sandbox = Sandbox::new();
    sandbox.run("out", "sod --set output={interval=0.03,formats=['png','dgfv']}");
    sandbox.dgfv("movie out").expect(0, &[]);
    assert_eq!(open(&sandbox, "out/movie.png").info().animation_control.unwrap().num_frames, 8);
    sandbox.dgfv("restart out/snapshot-00001.dgfv --output again").expect(0, &[]);
    assert_eq!(sandbox.summary("again").hash(), sandbox.summary("out").hash());
    sandbox.run("single", "sod");
    sandbox.dgfv("movie single").expect(2, &["output.interval"]);
}

#[test]
fn a_window_shows_its_part_of_the_flow() {
    let sandbox = Sandbox::new();
    let picture = |mesh: &str, window: &str| {
        let pictures = format!("output.pictures=[{{field='x+3*y'{window}}}] time.end=0");
        sandbox.run("out", &(gas(&[32, 32], &format!("{pictures} {mesh}")) + " --force"));
        std::fs::read(sandbox.path("out/final.png")).unwrap()
    };
    let part = picture("mesh={lower=[0.25,0.5],upper=[1,0.75],cells=[24,8]}", "");
    assert!(part == picture("", ",window=[[0.25,0.5],[7,0.75]]"));
    let line = |mesh: &str, window: &str| {
        let settings = format!("output.pictures=[{{field='x^2'{window}}}] time.end=0 {mesh}");
        sandbox.run("out", &(gas(&[32], &settings) + " --force"));
        std::fs::read(sandbox.path("out/final.png")).unwrap()
    };
    assert!(line("mesh={lower=[0.5],upper=[1],cells=16}", "") == line("", ",window=[[0.5],[1]]"));
    for (window, words) in [("[[2,0],[3,1]]", "nothing of the domain along x"), ("[0,1]", "[x, y]")]
    {
        assert_refused(
            &gas(&[8, 8], &format!("output.pictures=[{{field='density',window={window}}}]")),
            &[words],
        );
    }
}

#[test]
fn a_dye_has_a_linear_scale_and_units_are_plain_ones() {
    let sandbox = Sandbox::new();
    let panel = |settings: &str| {
        sandbox.run(
            "out",
            &(gas(
                &[8, 8],
                &format!("time.end=1e-9 output.interval=1 output.formats=png {settings}"),
            ) + " --force"),
        );
        let png = std::fs::read(sandbox.path("out/snapshot-00000.png")).unwrap();
        let head = png.windows(4).position(|name| name == b"dgFH").unwrap() + 4;
        let mut values =
            serde_json::Deserializer::from_slice(&png[head..]).into_iter::<serde_json::Value>();
        values.next().unwrap().unwrap()["panels"][0].clone()
    };
    assert_eq!(
        panel("initial.tracers.dye=exp(-40*x) output.pictures=dye")["scale"]["is_logarithmic"],
        false
    );
    let stellar = panel("units={length='pc',time='Myr',mass='Msun'}");
    assert_eq!(stellar["heading"], "density (g/cm³)");
    assert_near(stellar["extent"]["high"].as_f64().unwrap(), 6.76791e-23, 1e-5);
    assert_eq!(panel("units.system=SI")["heading"], "density (kg/m³)");
}
